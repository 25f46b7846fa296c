"""Households added up."""

from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.city.outcome import Census
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import product


@dataclass(frozen=True, eq=False)
class Headcount:
    """Households counted where they are, in people. The first axis is the skill, if not noted."""

    residents_by_ability: Floats  # by (ability, home)
    jobs_by_ability: Floats  # by (ability, work)
    labour_flows: Floats  # units of ability by (home, work)
    commuters: Floats  # by (mode, home, work), over all skills
    users: Floats  # by mode
    left: Floats

    @property
    def residents(self) -> Floats:
        return self.residents_by_ability.sum(axis=1)

    @property
    def labour(self) -> Floats:
        return self.labour_flows.sum(axis=1)

    def income(self, wage: Floats) -> Floats:
        """Residents' total income by (skill, home)."""
        return np.array([product(*each) for each in zip(self.labour_flows, wage, strict=True)])

    def census(self, wage: Floats, welfare: Floats) -> Census:
        return Census(
            residents_by_ability=self.residents_by_ability,
            income=self.income(wage),
            jobs_by_ability=self.jobs_by_ability,
            labour=self.labour,
            welfare=welfare,
            left=self.left,
        )
