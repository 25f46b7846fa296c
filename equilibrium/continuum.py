"""A population so large that shares replace agents. The agents may not import this."""

import copy
from typing import Self


class Continuum:
    """Its arrays are replaced, never changed in place, so copies can share them."""

    def lottery(self, key: object, share: float) -> float:
        return share

    def turn_over(self, key: object, share: float, choosers: float) -> float:
        """Newcomers choose as anybody would, so they only add to the share who choose."""
        return 1 - (1 - share) * (1 - choosers)

    def copy(self) -> Self:
        return copy.copy(self)
