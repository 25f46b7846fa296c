"""Where zones are: from outlines, or from points."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from urbeq.importers.flows import Geography
from urbeq.importers.parts import read_parts
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.sources import Sources
from urbeq.inputs.table_formats import column_key

DEGREES = "EPSG:4326"
_IDS = ("zone", "geoid", "geoid20", "geoid10", "insee_com", "code_insee", "codgeo", "code")
_NAMES = ("name", "namelsad", "nom", "libgeo", "nom_com", "nom_commune", "nom_standard")
_LON, _LAT = ("lon", "longitude", "intptlong", "lng"), ("lat", "latitude", "intptlat")
_MOST_POINTS = 50_000


@dataclass(frozen=True)
class Places:
    """Both are in degrees, with the columns zone and name, and may have many rows to a zone."""

    points: pd.DataFrame | None = None  # lon, lat, and perhaps area_km2
    outlines: geopandas.GeoDataFrame | None = None

    @property
    def ids(self) -> set[str]:
        given = (frame for frame in (self.points, self.outlines) if frame is not None)
        return {zone for frame in given for zone in frame["zone"].unique()}


def read_shapes(
    sources: Sources, name: str, geography: Geography, wanted: Collection[str]
) -> geopandas.GeoDataFrame:
    path = sources.path(name)
    if not path.exists():
        raise InputError(f"{path}: no such file. Check its name.")
    try:
        shapes = geopandas.read_file(path)
        shapes = shapes[shapes.geom_type.str.endswith("Polygon", na=False) & ~shapes.is_empty]
        shapes = shapes.to_crs(DEGREES)
        if not len(shapes) or not np.abs(shapes.total_bounds).max() <= 180:
            raise ValueError("it has none, or they do not fit its CRS")
    except (RuntimeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: cannot be read as polygons with a CRS ({str(error)[:200]}). Use GeoJSON, "
            "GeoPackage, or a shapefile with its .prj."
        ) from None
    columns = {x: shapes[x].astype(str) for x in shapes.columns if x != shapes.geometry.name}
    labels = _labels(columns, geography, wanted, name)
    return geopandas.GeoDataFrame(labels, geometry=shapes.geometry.make_valid())


def read_points(
    sources: Sources, name: str, geography: Geography, wanted: Collection[str]
) -> pd.DataFrame:
    parts = []
    for part in read_parts(sources, name, (*_IDS, *_LON, *_LAT)):
        points = pd.DataFrame({column: part.text(at) for at, column in enumerate(part.header)})
        for axis, spellings, limit in (("lon", _LON, 180), ("lat", _LAT, 90)):
            column = part.first_of(*spellings) or axis
            degrees = part.numbers(column, needed=False, negative=True)
            part.require(~(abs(degrees) > limit), column, "is out of range. Give degrees.")
            points[axis] = degrees
        points["area_km2"] = part.optional("area_km2", np.nan)
        parts.append(points.dropna(subset=["lon", "lat"]))
    points, numbers = pd.concat(parts), ["lon", "lat", "area_km2"]
    columns = {column: points[column] for column in points if column not in numbers}
    return _labels(columns, geography, wanted, name).join(points[numbers])


def _labels(
    columns: Mapping[str, pd.Series], geography: Geography, wanted: Collection[str], name: str
) -> pd.DataFrame:
    """Zones from the column that fits the flows best, at their level or a finer one."""
    best, score, whole = None, (0, False), False
    for column, cells in columns.items():
        cells = cells.fillna("").str.strip().str.upper().str.removesuffix(".0")
        for width in geography.widths:
            fits = cells.str.len().between(width - 1, max(width, 3))
            ids = cells.str.zfill(width).where(fits, "")
            zones = geography.zone_of(ids)
            found = (len(set(zones.unique()).intersection(wanted)), column_key(column) in _IDS)
            if found[0] and found > score:
                best, score, whole = zones, found, bool((zones == ids).all())
    if best is None:
        raise InputError(
            f"{name}: none of {listing(list(columns), most=12)} holds {geography.name} ids such as "
            f"{listing(sorted(wanted)[:2])}. Use a file of that geography or a finer one."
        )
    label = next((x for key in _NAMES for x in columns if column_key(x) == key), None)
    return pd.DataFrame({"zone": best, "name": columns[label] if label and whole else ""})


def locate(
    places: Places, inside: Collection[str], others: Collection[str], sources: Sources
) -> tuple[pd.DataFrame, geopandas.GeoSeries | None, str]:
    """Name, x, y and area_km2 by zone, the outlines of those inside, and their CRS.

    `others` are located where possible, and have no area.
    """
    crs, found, outlines = _local_crs(places, inside), [], None
    if places.outlines is not None:
        shapes = places.outlines[places.outlines["zone"].isin({*inside, *others})].dissolve("zone")
        shapes = shapes.explode()  # mending a polygon can leave stray lines
        shapes = shapes[shapes.geom_type.str.endswith("Polygon")].dissolve("zone")
        middles = shapes.to_crs(crs).centroid
        # An equal-area projection, since a large region outgrows its UTM zone.
        area = shapes.to_crs("EPSG:6933").area / 1e6
        found.append(pd.DataFrame({"name": shapes["name"], "x": middles.x, "y": middles.y}))
        found[0]["area_km2"] = area
        outlines = shapes.geometry[shapes.index.isin(inside)]
    if places.points is not None:
        points = places.points.sort_values(["zone", "lon", "lat"], ignore_index=True)
        placed = geopandas.points_from_xy(points["lon"], points["lat"], crs=DEGREES).to_crs(crs)
        points = points.assign(x=placed.x, y=placed.y).drop_duplicates(["zone", "x", "y"])
        groups = points.groupby("zone")
        middle = groups.agg(name=("name", "first"), x=("x", "mean"), y=("y", "mean"))
        middle["area_km2"] = groups["area_km2"].sum(min_count=1) if "area_km2" in points else np.nan
        found.append(middle)
    merged = pd.concat(found).replace({"name": {"": None}}).groupby(level=0).first()
    zones = merged[merged.index.isin({*inside, *others}) & np.isfinite(merged["x"] + merged["y"])]
    zones = zones.copy()
    if (unknown := zones.index.isin(inside) & ~(zones["area_km2"] > 0)).any():
        estimates = _nearest_land(points, inside).reindex(zones.index)
        zones.loc[unknown, "area_km2"] = estimates.fillna(estimates.median())[unknown]
        sources.note(
            f"The areas of {unknown.sum():,} zones are estimated, as the land nearest to their "
            "points. Give --shapes to measure them."
        )
    return zones, outlines, crs


def _local_crs(places: Places, inside: Collection[str]) -> str:
    """The UTM zone of the region's middle."""
    spots = []
    if places.points is not None:
        spots.append(places.points.loc[places.points["zone"].isin(inside), ["lon", "lat"]])
    if places.outlines is not None:
        spots.append(places.outlines[places.outlines["zone"].isin(inside)].bounds.iloc[:, :2])
    lon, lat = np.median(np.vstack(spots), axis=0)
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def _nearest_land(points: pd.DataFrame, inside: Collection[str]) -> pd.Series:
    """Km² of each zone's Voronoi cells, within a margin around the region's points."""
    points = points.drop_duplicates(["x", "y"])
    own = points.loc[points["zone"].isin(inside), ["x", "y"]].to_numpy()
    if len(own) < 2:
        raise InputError("One point cannot give an area. Give --shapes, or a wider --region.")
    spacing = np.median(KDTree(own).query(own, k=2)[0][:, 1])
    frame = shapely.multipoints(own).convex_hull.buffer(spacing / 2, cap_style="square")
    points = points[shapely.contains_xy(frame, points["x"], points["y"])]
    sampled = np.arange(len(points)) % (1 + len(points) // _MOST_POINTS) == 0
    points = points[sampled | ~points["zone"].duplicated()]
    sites = shapely.points(points[["x", "y"]].to_numpy())
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame))
    cell, site = shapely.STRtree(sites).query(cells, predicate="contains")
    km2 = shapely.area(shapely.intersection(shapely.make_valid(cells[cell]), frame)) / 1e6
    return pd.Series(km2).groupby(points["zone"].to_numpy()[site]).sum()
