"""Results for other programs: a GeoPackage, or a folder of Parquet files."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from urbeq.analysis.large_tables import as_stored
from urbeq.storage import refuse_to_replace, staged, staged_file
from urbeq.table_files import write_table

if TYPE_CHECKING:
    from urbeq.results import Results


def export(results: "Results", target: Path, force: bool) -> None:
    if target.suffix.lower() != ".gpkg":
        files = {f"{name}.parquet": table for name, table in as_stored(results.tables).items()}
        with staged(target, files, force=False) as scratch:
            for name, table in files.items():
                write_table(table, scratch / name)
        return
    refuse_to_replace(target, force)
    import pyogrio

    with staged_file(target) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, layer in _layers(results):
            pyogrio.write_dataframe(layer, scratch, layer=name, driver="GPKG")


def _layers(results: "Results") -> Iterator[tuple[str, pd.DataFrame]]:
    tables, record = results.tables, results.record
    for name, table in as_stored(tables).items():
        if name == "zones":
            yield name, _with_geometry(table, *_zone_shapes(results, tables[name]["zone"]))
        elif name == "links" and len(table):
            roads = [road for each in record.get("roads", {}).values() for road in each.values()]
            crs = (roads[0]["crs"] if roads else None) or _crs(results)
            yield name, _with_geometry(table, _link_lines(table, tables["nodes"]), crs)
        elif name not in ("households", "places", "nodes") and len(table):
            yield name, table


def _zone_shapes(results: "Results", zones: pd.Series) -> tuple[Any, str | None]:
    import shapely

    places = results.tables["places"].set_index("zone")
    outlines = shapely.from_wkb([outline or None for outline in places["outline"]])
    shapes = np.where(shapely.is_missing(outlines), shapely.points(places[["x", "y"]]), outlines)
    return shapes[places.index.get_indexer(zones)], _crs(results)


def _crs(results: "Results") -> str | None:
    record = results.record
    return record["crs"] if "crs" in record else record["study"]["zones"].get("crs")


def _link_lines(links: pd.DataFrame, nodes: pd.DataFrame) -> Any:
    import shapely

    keys = [column for column in ("scenario", "network") if column in links]
    places = nodes.drop_duplicates([*keys, "node"]).set_index([*keys, "node"])[["x", "y"]]
    ends = [places.reindex(links.set_index([*keys, end]).index) for end in ("from_node", "to_node")]
    points = np.stack(ends, axis=1).astype(float)
    return np.where(
        np.isnan(points).any(axis=(1, 2)), None, shapely.linestrings(np.nan_to_num(points))
    )


def _with_geometry(table: pd.DataFrame, geometry: Any, crs: str | None) -> pd.DataFrame:
    import geopandas
    import pyproj

    try:
        return geopandas.GeoDataFrame(table, geometry=geometry, crs=crs)
    except pyproj.exceptions.CRSError:
        return geopandas.GeoDataFrame(table, geometry=geometry)
