"""Coordinates."""

import numpy as np
from scipy.spatial import KDTree

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError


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


def nearest(x: Floats, y: Floats, among_x: Floats, among_y: Floats) -> Ints:
    return np.asarray(KDTree(np.c_[among_x, among_y]).query(np.c_[x, y])[1])


def could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(np.abs(x).max() <= 180 and np.abs(y).max() <= 90)
