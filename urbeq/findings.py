"""Assembling a run's tables and record from its equilibria and its agents."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from urbeq.analysis import distribution, road_tables, sorting, tables, transition, welfare
from urbeq.analysis.city import tables as city_tables
from urbeq.analysis.fit import fit_frame
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM, stacked
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.solver import Equilibrium
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job, Simulation
from urbeq.results import Results
from urbeq.transitions import Transitions

SOLVE_TABLES = ("summary", "zones", "fundamentals", "links", "nodes", "places", "abilities")
RUN_TABLES = (*SOLVE_TABLES, "path", "households", "distribution", "moves")


class Findings:
    def __init__(self, job: Job, equilibria: Mapping[str, Equilibrium]) -> None:
        self._job, self._study = job, job.study
        city = job.calibrated.world
        jobs = city.observed.jobs.sum(axis=0)
        self._centre = sorting.Centre.of(city.zones, jobs, job.study.settings.analysis)
        self._outcomes: dict[tuple[str, str], Outcome] = {}
        self._more: dict[tuple[str, str], dict[tuple[str, str], float]] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._fits: dict[str, pd.DataFrame] = {}
        self._notes = list(job.study.notes)
        self._record: dict[str, Any] = {
            "calibration": asdict(job.calibrated.convergence),
            "equilibrium": {name: asdict(each.convergence) for name, each in equilibria.items()},
            "roads": {
                name: road_tables.roads_by_mode(x.final.travel) for name, x in job.timelines.items()
            },
        }
        base = equilibria[BASELINE]
        for name, found in equilibria.items():
            more = self._add(name, EQUILIBRIUM, found.outcome)
            if name != BASELINE:
                sides = ((each.actual, each.outcome) for each in (base, found))
                more |= welfare.welfare_split(welfare.expected_welfare, *sides)
            if (left := found.outcome.census.left.sum()) and not city.migration_elasticity:
                self._notes.append(f"{name}: {left:,.0f} people can afford no home, and leave.")
        if (observed := self._study._economy.commutes) is not None:
            self._fits[EQUILIBRIUM] = fit_frame(base.outcome, base.flows(), observed)

        if self._study.settings.wants_transition:
            self._add_transitions(Transitions(job))

    def _add_transitions(self, transitions: Transitions) -> None:
        self._tables |= transitions.tables()
        self._record["transition"] = transitions.record()
        self._notes += transitions.notes
        for name in self._record["transition"]:
            self._more[name, EQUILIBRIUM] |= transitions.metrics(name)

    def add_agents(self, simulation: Simulation) -> None:
        base = simulation.models[BASELINE]
        people = base.households
        before = people.to_frame().assign(utility_change=0.0, compensating_variation=0.0)
        frames, groups, moves = {BASELINE: before}, {}, {}
        for name, model in simulation.models.items():
            more = self._add(name, AGENTS, model.outcome)
            if name != BASELINE:
                after = frames[name] = model.households.to_frame()
                after["utility_change"] = distribution.utility_change(before, after)
                after["compensating_variation"] = people.compensating_variation(
                    base.actual, model.actual
                )
                comparison = distribution.Comparison(before, after)
                groups[name], moves[name] = comparison.by_group(), comparison.moves()
                more |= distribution.headline_metrics(groups[name])
                parts = [x for (_, metric), x in more.items() if metric.startswith("surplus_")]
                more[EVERYONE, "surplus_total"] = sum(parts)
                sides = ((each.actual, each.outcome) for each in (base, model))
                more |= welfare.welfare_split(lambda x: people.best_welfare(x.appeals()), *sides)
                if self._study.settings.wants_transition:
                    discount = self._study.settings.calendar.discount
                    more |= transition.discounted_welfare(model.path, base.path, discount)
        nobody = distribution.Comparison(before.iloc[:0], before.iloc[:0])
        self._tables |= {
            "path": tables.path_table({n: m.path for n, m in simulation.models.items()}),
            "households": tables.households_table(frames),
            "distribution": stacked(groups, "scenario", like=nobody.by_group()),
            "moves": stacked(moves, "scenario", like=nobody.moves()),
        }
        if (observed := self._study._economy.commutes) is not None:
            self._fits[AGENTS] = fit_frame(base.outcome, people.flows(), observed)
        self._record_agents(simulation)

    def results(self) -> Results:
        city, order = self._job.calibrated.world, list(self._job.timelines)
        outcomes = dict(sorted(self._outcomes.items(), key=lambda item: order.index(item[0][0])))
        traffic = {key: outcome.links for key, outcome in outcomes.items()}
        abilities = {key: sorting.abilities_frame(x, self._centre) for key, x in outcomes.items()}
        found = {
            "summary": tables.summary_table(outcomes, self._more),
            "zones": tables.zones_table(outcomes, city.zones),
            "fundamentals": city_tables.fundamentals_table(city),
            "links": road_tables.links_table(traffic),
            "nodes": road_tables.nodes_table(traffic, city.zones.ids),
            "places": tables.places_table(
                city.zones, self._study._economy.outlines, centre_km=self._centre.km
            ),
            "abilities": stacked(abilities, "scenario", "source"),
            **self._tables,
        }
        if pooling := city.zones.pooling:
            pools = np.array(city.zones.ids)[pooling.group]
            found["pools"] = pd.DataFrame({"zone": pooling.ids, "pooled_into": pools})
        if self._fits:
            found["fit"] = stacked(self._fits, "source")
        return Results(found, {**self._job.provenance(), **self._record, "notes": self._notes})

    def _add(self, name: str, source: str, outcome: Outcome) -> dict[tuple[str, str], float]:
        self._outcomes[name, source] = outcome
        more = self._more[name, source] = sorting.sorting_metrics(outcome, self._centre)
        if name != BASELINE:
            more |= welfare.owners_surplus(self._outcomes[BASELINE, source], outcome)
        return more

    def _record_agents(self, simulation: Simulation) -> None:
        base, bounded = simulation.models[BASELINE], {}
        for name, model in simulation.models.items():
            zones, stuck = model.city.zones, model.clearing.bounded
            bounded[name] = np.array(zones.ids)[stuck].tolist()
            if stuck.any():
                self._notes.append(
                    f"{name}: among the agents, no rent within a factor of "
                    f"{model.options.rent_bound:g} of the baseline clears zones "
                    f"{zones.name(stuck)}."
                )
        for name, model in simulation.models.items():
            solved = self._outcomes[name, EQUILIBRIUM].counts()
            noise = np.sqrt(len(self._study._economy.zones) * len(solved) / len(base.households))
            if (gap := transition.apart(model.outcome.counts(), solved)) > 0.05 + noise:
                self._notes.append(
                    f"{name}: {gap:.0%} of the agents are not where the solver has them. There "
                    "may be several equilibria; `urbeq select` looks for them."
                )
        if base.options.moving_cost:
            self._notes.append(
                "Moving costs have no analytic counterpart: the equilibrium and the "
                "large-population path are those without them, and the agents rest short of both. "
                "Households' gains and the split of welfare assume a free choice."
            )
        if simulation.problem:
            self._notes.append(f"{simulation.problem} The results describe their last step.")
        warm_up, settling = simulation.warm_up, simulation.settling
        self._record["agents"] = {
            "households": len(base.households),
            "firms": len(base.firms),
            "developers": len(base.developers),
            "learning": asdict(base.learning),
            "settled": not simulation.trending,
            "trending": simulation.trending,
            "warm_up_steps": warm_up.steps + warm_up.closing_steps,
            "steps": settling.steps + settling.closing_steps,
            "closing_steps": settling.closing_steps,
            "forecasts": {
                name: x.forecasts for name, x in simulation.models.items() if x.forecasts
            },
            "zones_at_rent_bound": bounded,
        }
