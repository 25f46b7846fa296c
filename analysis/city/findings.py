"""The city's own tables and metrics: sorting, the split of welfare, gains and the fit to data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.population import AT_ONCE, even_sample
from urbeq.analysis.city import distribution, sorting, welfare
from urbeq.analysis.city.fit import fit_frame
from urbeq.analysis.extras import Extras
from urbeq.analysis.large_tables import households_table
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM, stacked
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.solver import Equilibrium
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.schema import BASELINE


class CityFindings:
    def __init__(self, centre: sorting.Centre, commutes: pd.DataFrame | None) -> None:
        self._centre, self._commutes, self.extras = centre, commutes, Extras()
        self._abilities: dict[tuple[str, str], pd.DataFrame] = {}
        self._fits: dict[str, pd.DataFrame] = {}

    def add_equilibria(self, equilibria: Mapping[str, Equilibrium]) -> None:
        self._equilibria, base = equilibria, equilibria[BASELINE]
        before = replace(base.actual, indices=base.actual.commutes()), base.outcome
        for name, found in equilibria.items():
            more = self._add(name, EQUILIBRIUM, found.outcome, base.outcome)
            if name != BASELINE:
                after = found.actual, found.outcome
                more |= welfare.welfare_split(welfare.ExpectedWelfare(), before, after)
            if (
                left := found.outcome.census.left.sum()
            ) and not base.outcome.city.migration_elasticity:
                self.extras.notes.append(
                    f"{name}: {left:,.0f} people can afford no home, and leave."
                )
        self._add_fit(EQUILIBRIUM, base.outcome, base)

    def add_agents(self, models: Mapping[str, Any]) -> None:
        base = models[BASELINE]
        for model in models.values():
            model.retire()
        people = {name: model.households for name, model in models.items()}
        everybody, others = people[BASELINE], [name for name in models if name != BASELINE]
        gains = {x: everybody.compensating_variation(base.actual, models[x].actual) for x in others}
        comparisons = distribution.compare(people, gains, base.outcome)
        groups = {name: comparisons[name].by_group() for name in others}
        for name, model in models.items():
            more = self._add(name, AGENTS, model.outcome, base.outcome)
            if name != BASELINE:
                more |= distribution.headline_metrics(groups[name])
                more |= self._winners_at_equilibrium(name, people)
                parts = [x for (_, metric), x in more.items() if metric.startswith("surplus_")]
                more[EVERYONE, "surplus_total"] = sum(parts)
                sides = ((each.actual, each.outcome) for each in (base, model))
                more |= welfare.welfare_split(lambda x: everybody.best_welfare(x.appeals()), *sides)
        nobody = distribution.Comparison(everybody.to_frame(np.zeros(0, np.int32)))
        moves = {name: comparisons[name].moves() for name in others}
        frame = partial(distribution.frame_of, people, gains)
        self.extras.tables |= {
            "households": households_table(list(models), len(everybody), frame),
            "distribution": stacked(groups, "scenario", like=nobody.by_group()),
            "moves": stacked(moves, "scenario", like=nobody.moves()),
        }
        self._add_fit(AGENTS, base.outcome, everybody)
        self._note_bounds(models)

    def _add(
        self, name: str, source: str, outcome: Outcome, base: Outcome
    ) -> dict[tuple[str, str], float]:
        self._abilities[name, source] = sorting.abilities_frame(outcome, self._centre)
        self.extras.tables["abilities"] = stacked(self._abilities, "scenario", "source")
        more = self.extras.metrics[name, source] = sorting.sorting_metrics(outcome, self._centre)
        if name != BASELINE:
            more |= welfare.owners_surplus(base, outcome)
        return more

    def _winners_at_equilibrium(
        self, name: str, people: Mapping[str, Any]
    ) -> dict[tuple[str, str], float]:
        """Noise in the agents' own prices turns small losses into gains, and the reverse."""
        sample = even_sample(len(people[BASELINE]), AT_ONCE)
        sides = (self._equilibria[x].actual for x in (BASELINE, name))
        gains = people[BASELINE].compensating_variation(*sides, sample)
        before, after = (people[x].to_frame(sample) for x in (BASELINE, name))
        shares = distribution.share_of_winners(before, after, gains)
        return {(skill, "share_winners_at_equilibrium"): x for skill, x in shares.items()}

    def _add_fit(self, source: str, outcome: Outcome, people: Any) -> None:
        if self._commutes is not None:
            self._fits[source] = fit_frame(outcome, people.flows(), self._commutes)
            self.extras.tables["fit"] = stacked(self._fits, "source")

    def _note_bounds(self, models: Mapping[str, Any]) -> None:
        bounded = {}
        for name, model in models.items():
            zones, stuck = model.city.zones, model.clearing.bounded
            bounded[name] = np.array(zones.ids)[stuck].tolist()
            if stuck.any():
                self.extras.notes.append(
                    f"{name}: among the agents, no rent within a factor of "
                    f"{model.options.rent_bound:g} of the baseline clears zones "
                    f"{zones.name(stuck)}."
                )
        self.extras.record["agents"] = {"zones_at_rent_bound": bounded}
