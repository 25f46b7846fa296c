"""Commands that turn publishers' files into studies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from urbeq.cli.common import Quiet, say

app = typer.Typer(
    help="Import LODES, INSEE or OpenStreetMap files.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Region = Annotated[
    list[str] | None,
    typer.Option(metavar="PREFIX,...", help="Keep the zones whose ids start so. Repeatable."),
]
Skills = Annotated[
    list[str] | None,
    typer.Option("--skill", metavar="NAME=GROUP,...", help="A skill's groups. Repeatable."),
]
Boundary = Annotated[
    str, typer.Option(metavar="HOW", help="People who cross it: drop, nearest or external.")
]
Shapes = Annotated[
    str | None, typer.Option(metavar="FILE", help="Polygons of the zones, or of their parts.")
]
Points = Annotated[str | None, typer.Option(metavar="FILE", help="A table of ids, lon and lat.")]
PlacedOnly = Annotated[
    bool, typer.Option("--placed-only", help="Count zones with no location as outside.")
]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="The study's title.")]


@app.command()
def lodes(
    files: Annotated[list[str], typer.Argument(help="Origin-destination files, main and aux.")],
    out: Folder,
    crosswalk: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A state's xwalk file. Repeatable.")
    ] = None,
    shapes: Shapes = None,
    points: Points = None,
    geography: Annotated[
        str, typer.Option(metavar="LEVEL", help="county, tract or block-group.")
    ] = "tract",
    region: Region = None,
    skills: Skills = None,
    boundary: Boundary = "drop",
    placed_only: PlacedOnly = False,
    title: Title = None,
    quiet: Quiet = False,
) -> None:
    """Make a study from the US Census Bureau's LODES files."""
    from urbeq.importers.commuting import Request, read_places, write_study
    from urbeq.importers.lodes import read_crosswalks, read_lodes
    from urbeq.inputs.sources import Sources

    sources = Sources()
    request = Request(out.expanduser(), boundary, shapes, points, placed_only, title)
    request.check(has_crosswalk=bool(crosswalk))
    flows = read_lodes(sources, files, geography, region or (), skills or ())
    blocks = read_crosswalks(sources, crosswalk, flows.geography) if crosswalk else None
    places = read_places(sources, flows, request, blocks)
    _tell(write_study(sources, flows, places, request), sources.notes, quiet)


@app.command()
def insee(
    file: Annotated[str, typer.Argument(help="The file of home-to-work flows, or MOBPRO.")],
    out: Folder,
    shapes: Shapes = None,
    points: Points = None,
    geography: Annotated[
        str, typer.Option(metavar="LEVEL", help="commune or departement.")
    ] = "commune",
    region: Region = None,
    skills: Skills = None,
    boundary: Boundary = "drop",
    placed_only: PlacedOnly = False,
    year: Annotated[
        int | None, typer.Option(metavar="N", help="The census year, if MOBPRO leaves it open.")
    ] = None,
    title: Title = None,
    quiet: Quiet = False,
) -> None:
    """Make a study from the French census."""
    from urbeq.importers.commuting import Request, read_places, write_study
    from urbeq.importers.insee import join_arrondissements, read_insee
    from urbeq.inputs.sources import Sources

    sources = Sources()
    request = Request(out.expanduser(), boundary, shapes, points, placed_only, title)
    request.check()
    flows = read_insee(sources, file, geography, region or (), skills or (), year)
    places = read_places(sources, flows, request)
    flows = join_arrondissements(flows, places.ids, sources)
    _tell(write_study(sources, flows, places, request), sources.notes, quiet)


@app.command()
def osm(
    file: Annotated[str, typer.Argument(help="An .osm.pbf or .osm extract.")],
    out: Folder,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study whose zones to attach.")
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Edit the study so that it uses the roads.")
    ] = False,
    mode: Annotated[str, typer.Option(metavar="NAME", help="The mode that drives.")] = "car",
    classes: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS,...", help="Classes to keep; by default all but service."),
    ] = None,
    defaults: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of class, kph, lanes, capacity.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Make a GMNS road network from OpenStreetMap."""
    from urbeq.importers.osm_tags import road_classes
    from urbeq.importers.roads import import_roads
    from urbeq.inputs.sources import Sources

    sources = Sources()
    kept = road_classes(sources, classes or (), defaults)
    study = study.expanduser() if study else None
    summary = import_roads(sources, file, kept, out.expanduser(), study, mode, update)
    _tell(summary, sources.notes, quiet)


def _tell(summary: str, notes: Sequence[str], quiet: bool) -> None:
    say("".join(f"Note: {note}\n" for note in notes) + summary, notes, quiet)
