"""What `urbeq check` understood of a study."""

from collections.abc import Iterator

import numpy as np

from urbeq.machine import GB, memory_at_hand
from urbeq.study import Study
from urbeq.summary import render
from urbeq.transport.travel import RoadMode


def describe(study: Study) -> str:
    return "\n".join(_lines(study))


def _lines(study: Study) -> Iterator[str]:
    settings, zones, data = study.settings, study._economy.zones, study._economy.data
    occupied = data.residents.any(axis=0) | data.jobs.any(axis=0)
    yield settings.title or study.path.name
    yield (
        f"{len(zones):,} zones on {zones.area_km2.sum():,.0f} km², {np.sum(~occupied)} of them "
        f"empty. Rents run from {data.rent[occupied].min():,.1f} to "
        f"{data.rent[occupied].max():,.1f} per m² a year."
    )
    rows = [
        [
            skill,
            f"{data.residents[e].sum():,.0f}",
            f"{np.average(data.wage[e], weights=data.jobs[e]):,.0f}",
            f"{np.count_nonzero(data.residents[e]):,}",
            f"{np.count_nonzero(data.jobs[e]):,}",
        ]
        for e, skill in enumerate(settings.skills)
    ]
    header = ["skill", "workers", "mean wage", "zones with residents", "zones with jobs"]
    yield f"\n{render(header, rows, left=1)}\n"
    yield from _modes(study)
    for name, inside in zones.areas.items():
        yield f"Area {name}: {inside.sum():,} zones, {data.residents[:, inside].sum():,.0f} workers"
    for name, scenario in settings.scenarios.items():
        changes = [
            " ".join(f"{key}={x}" for key, x in change.model_dump(exclude_defaults=True).items())
            for change in scenario.changes
        ]
        market = scenario.market or settings.developers.market
        yield f"Scenario {name} ({market} market): {'; '.join(changes) or 'no changes'}"
    households = settings.agents.households
    solving, running = (
        study._economy.size(n, len(settings.scenarios)).memory for n in (0, households)
    )
    yield (
        f"\nMemory: about {solving / GB:.1f} GB to solve and {running / GB:.1f} GB to run "
        f"{households:,} households. This machine has {memory_at_hand() / GB:.1f} GB."
    )
    yield from (f"Note: {note}" for note in study.notes)


def _modes(study: Study) -> Iterator[str]:
    travel = study._economy.setting.travel
    for name, mode in travel.modes.items():
        if isinstance(mode, RoadMode):
            road = travel.roads[mode.road].network
            yield (
                f"Mode {name}: {len(road.node_ids):,} nodes and {len(road.tail):,} links, "
                f"{road.km.sum():,.0f} km in all, {mode.peak_share:g} vehicles per commuter"
            )
        else:
            served = mode.minutes[np.isfinite(mode.minutes)]
            span = f", {served.min():.1f} to {served.max():.1f} minutes" if len(served) else ""
            if transit := mode.transit:
                lines = {*transit.segments["line"], *transit.rides["line"]}
                span += f", on {len(lines):,} lines with {len(transit.stops):,} stops"
            yield f"Mode {name}: serves {len(served) / mode.minutes.size:.1%} of pairs{span}"
