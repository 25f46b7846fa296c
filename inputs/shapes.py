"""The zones' outlines, for maps."""

import io

import numpy as np

from urbeq.inputs.errors import InputError
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.table_formats import column_key
from urbeq.inputs.zones import Zones


def read_outlines(sources: Sources, name: str, zones: Zones) -> list[bytes | None]:
    """Each zone's outline as WKB, in the zones' coordinates if their CRS is known."""
    import geopandas

    path, content = sources.path(name), sources.read_bytes(name)
    try:
        is_json = path.suffix.lower() in (".json", ".geojson", ".gz")
        shapes = geopandas.read_file(
            io.BytesIO(sources.decode(content, name).encode()) if is_json else path
        )
        shapes = shapes[shapes.geometry.notna() & (shapes.geom_type.str.endswith("Polygon"))]
        if shapes.crs and zones.crs:
            shapes = shapes.to_crs(zones.crs)
        elif shapes.crs and shapes.crs.is_geographic and np.abs(shapes.total_bounds).max() <= 180:
            sources.note(f"{name}: maps show points, because its degrees need zones.crs.")
            return [None] * len(zones)
    except (RuntimeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: cannot be read as polygons in zones.crs ({str(error)[:200]}). Use GeoJSON, "
            "GeoPackage or a shapefile."
        ) from None
    columns = [column for column in shapes.columns if column != shapes.geometry.name]
    matches = {
        column: match_labels(shapes[column].astype(str), zones.ids, Sources(), name)
        for column in [x for x in columns if column_key(x) == "zone"] or columns
    }
    positions = max(matches.values(), key=lambda found: len(set(found)), default=np.array([-1]))
    if positions.max(initial=-1) < 0:
        raise InputError(f"{path}: no property holds the zones' ids. Add one named zone.")
    outlines: list[bytes | None] = [None] * len(zones)
    for at, parts in shapes.geometry.groupby(positions):
        if at >= 0:
            outlines[at] = (
                parts.iloc[0] if len(parts) == 1 else parts.make_valid().union_all()
            ).wkb
    if (missing := np.array([outline is None for outline in outlines])).any():
        sources.note(f"{name}: has no outline for zones {zones.name(missing)}; maps show points.")
    return outlines
