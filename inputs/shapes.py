"""The zones' outlines, for maps."""

import numpy as np

from urbeq.inputs.errors import InputError
from urbeq.inputs.geography import parsed_crs
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.zones import Zones


def read_outlines(sources: Sources, name: str, zones: Zones) -> list[bytes | None]:
    """Each zone's outline as WKB, in the zones' coordinates if their CRS is known."""
    table = Table(sources, name)
    if table.geometry is None:
        raise InputError(f"{table.path}: has no shapes. Use GeoJSON, GeoPackage or a shapefile.")
    path, is_polygon = (
        table.path,
        table.geometry.geom_type.str.endswith("Polygon", na=False).to_numpy(bool),
    )
    shapes = table.geometry[is_polygon]
    if shapes.crs and zones.crs:
        shapes = shapes.to_crs(parsed_crs(zones.crs))
    elif shapes.crs and shapes.crs.is_geographic and np.abs(shapes.total_bounds).max() <= 180:
        sources.note(f"{name}: maps show points, because its degrees need zones.crs.")
        return [None] * len(zones)
    columns = ["zone"] if "zone" in table else range(len(table.header))
    matches = (match_labels(table.text(x)[is_polygon], zones.ids, Sources(), name) for x in columns)
    positions = max(matches, key=lambda found: len(set(found) - {-1}), default=np.array([-1]))
    if positions.max(initial=-1) < 0:
        raise InputError(f"{path}: no property holds the zones' ids. Add one named zone.")
    outlines: list[bytes | None] = [None] * len(zones)
    for at, parts in shapes.groupby(positions):
        if at >= 0:
            outlines[at] = (
                parts.iloc[0] if len(parts) == 1 else parts.make_valid().union_all()
            ).wkb
    if (missing := np.array([outline is None for outline in outlines])).any():
        sources.note(f"{name}: has no outline for zones {zones.name(missing)}; maps show points.")
    return outlines
