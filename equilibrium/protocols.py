"""What the shared machinery asks of an economy's states and equilibrium conditions."""

from collections.abc import Mapping
from typing import Protocol

from urbeq.inputs.arrays import Floats

EVERYONE = "all"
# A zone that empties is priced as if it kept this share of its baseline, so that logs stay finite.
VANISHING = 1e-12
Columns = Mapping[str, Floats]
"""Named arrays."""
Metrics = Mapping[tuple[str, str], float]
"""By (skill or 'all', metric)."""


class Outcome(Protocol):
    """The state of an economy, as both its solver and its agents report it."""

    def metrics(self) -> dict[tuple[str, str], float]: ...

    def zone_columns(self) -> Columns:
        """The columns of zones.csv. The price of a market that does not exist is NaN."""

    def counts(self) -> Columns:
        """The zone columns that count people, which tell one equilibrium from another."""

    def log_prices(self) -> Columns:
        """All that choices depend on, under the names that the agents' beliefs have."""


class Landscape(Protocol):
    """An economy's equilibrium conditions in one world, as a function of its log prices."""

    start: Floats  # the baseline's
    tolerance: float  # how small a residual can be made
    nudge: float  # a step over which a difference of residuals is a derivative

    def residual(self, point: Floats) -> Floats: ...

    def descend(self, point: Floats) -> Floats:
        """The root that myopic adjustment reaches from here, or ConvergenceError."""

    def tilted(self, tilt: Floats) -> Floats:
        """The start, with log changes of about `tilt` in people by (home or work, zone)."""

    def outcome(self, point: Floats) -> Outcome: ...
