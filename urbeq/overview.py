"""What `urbeq check` understood of a study."""

from collections.abc import Iterator

from urbeq.machine import GB, memory_at_hand
from urbeq.study import Study


def describe(study: Study) -> str:
    return "\n".join(_lines(study))


def _lines(study: Study) -> Iterator[str]:
    settings, zones = study.settings, study._economy.zones
    yield settings.title or study.path.name
    yield f"{len(zones):,} zones on {zones.area_km2.sum():,.0f} km²."
    yield from study._economy.describe()
    for name, inside in zones.areas.items():
        yield f"Area {name}: {inside.sum():,} zones on {zones.area_km2[inside].sum():,.0f} km²"
    for name, scenario in settings.scenarios.items():
        changes = [
            " ".join(f"{key}={x}" for key, x in change.model_dump(exclude_defaults=True).items())
            for change in scenario.changes
        ]
        keys = scenario.model_dump(exclude_defaults=True, exclude={"changes"}).items()
        about = "".join(f", {key} = {x}" for key, x in keys)
        yield f"Scenario {name}{about}: {'; '.join(changes) or 'no changes'}"
    households = settings.agents.households
    solving, running = (
        study._economy.size(n, len(settings.scenarios)).memory for n in (0, households)
    )
    yield (
        f"\nMemory: about {solving / GB:.1f} GB to solve and {running / GB:.1f} GB to run "
        f"{households:,} households. This machine has {memory_at_hand() / GB:.1f} GB."
    )
    yield from (f"Note: {note}" for note in study.notes)
