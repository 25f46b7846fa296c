"""A GMNS folder from OpenStreetMap, joined to a study's zones."""

import os
import re
import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from urbeq.importers.folders import RECORD, write_folder
from urbeq.importers.osm import EARTH, read_roads
from urbeq.importers.osm_tags import RoadClass
from urbeq.importers.study_text import quoted
from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.errors import InputError
from urbeq.inputs.geography import nearest, reproject
from urbeq.inputs.sources import Sources
from urbeq.inputs.study_file import read_document, validate
from urbeq.inputs.zone_table import ZoneTable
from urbeq.inputs.zones import Zones
from urbeq.storage import check_destination, staged_file

_DEGREES = "EPSG:4326"
_CREDIT = "© OpenStreetMap contributors, under the Open Database License"
# Assumed. A connector stands for all of a zone's local streets, so it does not congest.
_CONNECTOR = {"free_speed": 30.0, "lanes": 1.0, "capacity": 1e6, "vdf_alpha": 0.0}
_FAR_KM = 5.0


def import_roads(
    sources: Sources,
    name: str,
    classes: Mapping[str, RoadClass],
    out: Path,
    study: Path | None,
    mode: str,
    update: bool,
) -> str:
    """Returns a summary for the user."""
    check_destination(out, ["node.csv", "link.csv", "config.csv", "classes.csv", RECORD], False)
    if update and not study:
        raise InputError("--update changes a study. Name it with --study.")
    zones, section, updated = None, "", None
    if study:
        zones, section = _zones(study), _section(mode, out, study)
        updated = _with_section(study, mode, section) if update else None
    nodes, links = read_roads(sources, name, classes)
    lines = [
        f"Wrote {len(nodes):,} nodes and {len(links):,} one-way links "
        f"({links['length'].sum():,.1f} km) to {out}.",
        f"Speeds are tagged on {links['speed_tagged'].mean():.0%} of links and lanes on "
        f"{links['lanes_tagged'].mean():.0%}. The rest, and all capacities, are assumed by class "
        "(classes.csv).",
    ]
    if zones is not None:
        nodes, links = _attached(nodes, links, zones, sources)
    files = {
        "node.csv": nodes,
        "link.csv": links,
        "config.csv": f"long_length,speed,crs\nkilometer,kph,{_DEGREES}\n",
        "classes.csv": pd.DataFrame([{"class": x, **classes[x]._asdict()} for x in classes]),
    }
    write_folder(out, files, sources, {"source": _CREDIT})
    if study and updated:
        with staged_file(study) as scratch:
            scratch.write_text(updated, encoding="utf-8")
            shutil.copymode(study, scratch)
        lines.append(f"{study} now has:\n\n{section}")
    elif study:
        lines.append(f"To use the roads, make this the mode's section in {study}:\n\n{section}")
    else:
        lines.append(f"`urbeq assign {out} TRIPS` takes trips between the ids in node.csv.")
    return "\n".join(lines)


def _zones(study: Path) -> Zones:
    sources = Sources(study.parent)
    settings = validate(CitySettings, read_document(sources, study.name, {}), study)
    zones = ZoneTable(sources, settings).zones
    sources.raise_faults()
    return zones


def _attached(
    nodes: pd.DataFrame, links: pd.DataFrame, zones: Zones, sources: Sources
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each zone gets one two-way connector, since two would be a short cut for others."""
    streets = links[~links["facility_type"].str.match(r"motorway|.*_link")]
    doors = nodes[nodes["node_id"].isin(streets["from_node_id"])] if len(streets) else nodes
    x, y = reproject(doors["x_coord"].to_numpy(), doors["y_coord"].to_numpy(), _DEGREES, zones.crs)
    doors = doors.iloc[nearest(zones.x, zones.y, x, y)]
    to_degrees = pyproj.Transformer.from_crs(zones.crs, _DEGREES, always_xy=True)
    lon, lat = to_degrees.transform(zones.x, zones.y)
    km = EARTH.inv(lon, lat, doors["x_coord"].to_numpy(), doors["y_coord"].to_numpy())[2] / 1000
    far = ~(km <= _FAR_KM + np.sqrt(zones.area_km2 / np.pi))
    if far.all():
        raise InputError(
            f"The nearest zone is {km.min():,.0f} km from the roads. Use an extract that covers "
            "the study, and check zones.crs."
        )
    if far.any():
        sources.note(
            f"Zones {zones.name(far)} are up to {km.max():,.0f} km from the roads, and reach them "
            "by uncongested connectors. A larger extract would cover them."
        )
    ids, gates = [f"zone_{zone}" for zone in zones.ids], list(doors["node_id"])
    centroids = {"node_id": ids, "x_coord": lon, "y_coord": lat, "zone_id": list(zones.ids)}
    connectors = pd.DataFrame(
        {
            "link_id": [f"{node}_{way}" for way in ("out", "in") for node in ids],
            "from_node_id": ids + gates,
            "to_node_id": gates + ids,
            "length": np.tile(km.round(6), 2),
        }
    ).assign(directed=True, facility_type="connector", **_CONNECTOR)
    return (
        pd.concat([nodes, pd.DataFrame(centroids).assign(node_type="centroid")], ignore_index=True),
        pd.concat([links.astype({"osm_way_id": str}), connectors], ignore_index=True),
    )


def _section(mode: str, out: Path, study: Path) -> str:
    key = mode if re.fullmatch(r"[A-Za-z0-9_-]+", mode) else quoted(mode)
    folder = Path(os.path.relpath(out.resolve(), study.parent.resolve())).as_posix()
    return (
        f"[modes.{key}]\nnetwork = {quoted(folder)}  # {_CREDIT}\n"
        "access = 3  # assumed, minutes\n"
        "peak_share = 0.4  # assumed, vehicles in the peak hour per commuter\n"
    )


def _with_section(study: Path, mode: str, section: str) -> str:
    """The study's text with the mode's section replaced, and its old keys as comments."""
    text = Sources(study.parent).read_text(study.name)
    before, (header, *_) = tomllib.loads(text), section.split("\n")
    # Fares are not about where times come from, so they stay.
    fares = {k: x for k, x in before["modes"].get(mode, {}).items() if k.startswith("fare")}
    wanted = before["modes"] | {mode: tomllib.loads(section)["modes"][mode] | fares}

    def replaced(old: re.Match[str]) -> str:
        return section + re.sub(r"(?m)^(?=[ \t]*(?!fare)[^#\s])", "# ", old[1])

    pattern = rf"(?m)^{re.escape(header)}.*\n((?:(?![ \t]*\[).*\n)*)"
    changed = re.sub(pattern, replaced, text.rstrip("\n") + "\n", count=1)
    try:
        if tomllib.loads(changed) == before | {"modes": wanted}:
            return changed
    except tomllib.TOMLDecodeError:
        pass
    raise InputError(
        f"{study}: has no section {header} to replace. Name another --mode, or leave out --update "
        "and add the lines that are printed."
    )
