"""From flows and places to a study folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from urbeq.importers import boundary
from urbeq.importers.flows import ENDS, Flows, in_region
from urbeq.importers.folders import RECORD, write_folder
from urbeq.importers.places import Places, locate, read_points, read_shapes
from urbeq.importers.study_text import study_text
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.sources import Sources
from urbeq.storage import check_destination

_SHAPES = "shapes.geojson"


@dataclass(frozen=True)
class Request:
    out: Path
    treatment: str
    shapes: str | None
    points: str | None
    placed_only: bool
    title: str | None

    def check(self, has_crosswalk: bool = False) -> None:
        """Fail before the long read."""
        if self.treatment not in boundary.TREATMENTS:
            hint = suggestion(self.treatment, boundary.TREATMENTS)
            raise InputError(f"--boundary {self.treatment}: is unknown. {hint}")
        if not (self.shapes or self.points or has_crosswalk):
            raise InputError(
                "The flows do not say where zones are. Give --shapes or --points, or for LODES "
                "--crosswalk."
            )
        if self.points and has_crosswalk:
            raise InputError("--points and --crosswalk both locate the zones. Give one.")
        names = ["study.toml", "zones.csv", "commutes.csv", "boundary.csv", RECORD]
        check_destination(self.out, names, force=False)


def read_places(
    sources: Sources, flows: Flows, request: Request, points: pd.DataFrame | None = None
) -> Places:
    wanted = set(_zones(flows))
    if not wanted:
        raise InputError("The files have no workers in the region. Check --region.")
    if request.points:
        points = read_points(sources, request.points, flows.geography, wanted)
    if not request.shapes:
        return Places(points)
    return Places(points, read_shapes(sources, request.shapes, flows.geography, wanted))


def write_study(sources: Sources, flows: Flows, places: Places, request: Request) -> str:
    """Returns a summary for the user."""
    inside = _inside(flows, places, request.placed_only, sources)
    located, outlines, crs = locate(places, inside, set(_zones(flows)) - inside, sources)
    crossing = boundary.crossings(flows.table, inside)
    commutes, zones = boundary.close(flows.table, inside, located, request.treatment)
    skills = [skill for skill in flows.mean_wages if (commutes["skill"] == skill).any()]
    if not skills:
        raise InputError("Nobody both lives and works in the region. Widen --region.")
    named = zones["name"].fillna(zones.index.to_series().map(lambda x: flows.names.get(x, x)))
    zones = zones.assign(name=named).round({"x": 1, "y": 1, "area_km2": 6})
    for noun, end in (("residents", "origin"), ("jobs", "destination")):
        for skill in skills:
            counts = commutes[commutes["skill"] == skill].groupby(end)["workers"].sum()
            zones[f"{noun}_{skill}"] = counts.reindex(zones.index, fill_value=0).round(8)
    title = request.title or f"{flows.publisher}: {listing(flows.region) or 'all zones'}"
    shapes, external = None if outlines is None else _SHAPES, len(zones) > len(inside)
    files: dict[str, pd.DataFrame | str] = {
        "study.toml": study_text(flows, skills, title, crs, request.treatment, shapes, external),
        "zones.csv": zones.rename_axis("zone").reset_index(),
        "commutes.csv": commutes[[*ENDS, "workers", *commutes.columns[2:-1]]],
        "boundary.csv": crossing,
    }
    if outlines is not None:
        files[_SHAPES] = outlines.rename_axis("zone").reset_index().to_json(drop_id=True)
    if flows.withheld is not None:
        files["withheld.csv"] = flows.withheld
    people = _accounts(flows, inside) | {"in_study": float(commutes["workers"].sum())}
    facts = {"source": flows.publisher, "geography": flows.geography.name, "region": flows.region}
    write_folder(
        request.out, files, sources, facts | {"boundary": request.treatment, "workers": people}
    )
    share = people["inbound"] + people["outbound"]
    share /= share + people["within"]
    return "\n".join(
        [
            f"{people['within']:>12,.0f} live and work in the region",
            f"{people['inbound']:>12,.0f} commute in",
            f"{people['outbound']:>12,.0f} commute out",
            f"{people['elsewhere']:>12,.0f} have neither end in it",
            f"{share:.1%} of the region's workers cross its boundary, and are "
            f"{boundary.TREATMENTS[request.treatment]} (see boundary.csv).",
            f"Wrote {len(zones):,} zones and {people['in_study']:,.0f} workers "
            f"({listing(skills)}) to {request.out}.",
            "Rents, wages, speeds and parameters are assumed: edit them in study.toml, then run "
            f"`urbeq check {request.out / 'study.toml'}`.",
        ]
    )


def _zones(flows: Flows) -> pd.Series:
    return pd.concat([flows.table[end].drop_duplicates() for end in ENDS]).drop_duplicates()


def _inside(flows: Flows, places: Places, placed_only: bool, sources: Sources) -> set[str]:
    zones = _zones(flows)
    inside = set(zones[in_region(zones, flows.region)])
    if lost := sorted(inside - places.ids):
        problem = f"{len(lost):,} of {len(inside):,} zones have no location ({listing(lost)})"
        if not placed_only or len(lost) == len(inside):
            raise InputError(
                f"{problem}. Use locations of the same year as the flows, narrow --region, or "
                "count these zones as outside with --placed-only."
            )
        sources.note(f"{problem}, and count as outside the region.")
    refuse_beyond(len(inside) - len(lost), MAX_ZONES, "zones", "--region")
    return inside - set(lost)


def _accounts(flows: Flows, inside: set[str]) -> dict[str, float]:
    """Everyone in the files, in four kinds."""
    lives, works = (flows.table[end].isin(inside) for end in ENDS)
    workers = flows.table["workers"]
    return {
        "within": float(workers[lives & works].sum()),
        "inbound": float(workers[~lives & works].sum()),
        "outbound": float(workers[lives & ~works].sum()),
        "elsewhere": float(workers[~lives & ~works].sum() + flows.elsewhere),
    }
