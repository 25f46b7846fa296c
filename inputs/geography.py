"""Coordinates."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError
from urbeq.inputs.sources import Sources

_DEGREES = "EPSG:4326"


def reproject(x: Floats, y: Floats, source: object, zones_crs: str | None) -> tuple[Floats, Floats]:
    """Points in the zones' own coordinates."""
    import pyproj

    if zones_crs is None:
        raise InputError(
            f"zones.crs is needed to place points from {source} among the zones. Add it, as in "
            'crs = "EPSG:2154".'
        )
    try:
        placed = pyproj.Transformer.from_crs(source, zones_crs, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"zones.crs = {zones_crs}: {error}. Give an EPSG code.") from None
    for at in np.flatnonzero(~np.isfinite(placed[0] + placed[1]))[:1]:
        raise InputError(
            f"The point ({x[at]:g}, {y[at]:g}) lies outside zones.crs = {zones_crs}. Correct it."
        )
    return placed


def parsed_crs(crs: object) -> Any:
    import pyproj

    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"zones.crs = {crs}: {error}. Give an EPSG code.") from None


def place_points(
    x: Floats, y: Floats, are_degrees: bool, crs: str | None
) -> tuple[Floats, Floats, str | None]:
    """Points in metres, and their CRS. Plain x and y are metres unless the CRS is in degrees."""
    if not (are_degrees or (crs and could_be_degrees(x, y) and parsed_crs(crs).is_geographic)):
        return x, y, crs
    if not could_be_degrees(x, y):
        raise InputError(
            "lon and lat must be degrees, up to 180 and 90. Swap them, or name them x and y."
        )
    crs = _true_to_scale(crs, x, y)
    return *reproject(x, y, _DEGREES, crs), crs


def place_shapes(
    shapes: Any, crs: str | None, sources: Sources, name: str
) -> tuple[Floats, Floats, str | None, Floats | None, list[bytes | None]]:
    """Centroids in metres, their CRS and, for polygons, their areas in km² and outlines."""
    shapes, are_polygons = shapes.make_valid(), shapes.geom_type.str.endswith("Polygon").all()
    # GeoJSON that names no CRS is reported as degrees, whatever its numbers.
    if not shapes.crs or (
        shapes.crs.is_geographic and not could_be_degrees(*shapes.total_bounds.reshape(2, 2).T)
    ):
        shapes = shapes.set_crs(parsed_crs(crs) if crs else None, allow_override=True)
    if shapes.crs:
        middle = shapes.representative_point().to_crs(_DEGREES)
        lon, lat = middle.x.to_numpy(), middle.y.to_numpy()
        if not np.isfinite(lon + lat).all():
            raise InputError(f"{sources.path(name)}: its shapes lie outside their CRS. Correct it.")
        area = shapes.to_crs(f"+proj=laea +lon_0={np.median(lon)} +lat_0={np.median(lat)}").area
        shapes = shapes.to_crs(crs := _true_to_scale(crs or shapes.crs.to_string(), lon, lat))
    else:
        sources.note(f"{name}: names no CRS, so its coordinates were read as metres.")
        area = shapes.area
    x, y = shapes.centroid.x.to_numpy(), shapes.centroid.y.to_numpy()
    if not are_polygons:
        return x, y, crs, None, [None] * len(x)
    return x, y, crs, area.to_numpy() / 1e6, list(shapes.to_wkb())


def _true_to_scale(crs: str | None, lon: Floats, lat: Floats) -> str:
    """This CRS if its unit is a real metre here, and otherwise the local zone of UTM."""
    import pyproj

    middle = float(np.median(lon)), float(np.median(lat))
    if (
        crs
        and (parsed := parsed_crs(crs)).is_projected
        and parsed.axis_info[0].unit_conversion_factor == 1
    ):
        factors = pyproj.Proj(parsed).get_factors(*middle)
        if max(abs(factors.meridional_scale - 1), abs(factors.parallel_scale - 1)) < 0.02:
            return crs
    return f"EPSG:{(32601 if middle[1] >= 0 else 32701) + int((middle[0] + 180) // 6) % 60}"


def nearest(x: Floats, y: Floats, among_x: Floats, among_y: Floats) -> Ints:
    return np.asarray(KDTree(np.c_[among_x, among_y]).query(np.c_[x, y])[1])


def could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(np.abs(x).max() <= 180 and np.abs(y).max() <= 90)
