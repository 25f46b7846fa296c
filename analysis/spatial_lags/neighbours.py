"""The lag operators.

Row i of W_k holds a single 1, at the k-th nearest neighbour of place i. If m places are equally
far from i they occupy m ranks, and each of those ranks gives 1/m to each of them: the mean over
all ways to break the tie. So every row sums to one, and the order of the places plays no part.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError

EARTH_KM = 6371.0088
_MOST_TIED = 128


def on_sphere(lon: Floats, lat: Floats) -> Floats:
    """Points in km whose straight-line distances rank as great-circle distances do."""
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_KM * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


@dataclass(frozen=True)
class Neighbours:
    """Each place's others, nearest first, as (places, ranks) arrays. Ties share a `group`."""

    index: Ints
    distance: Floats
    group: Ints

    def operator(self, rank: int) -> sparse.csr_array:
        tied = self.group == self.group[:, [rank - 1]]
        counts = tied.sum(axis=1)
        entries = np.repeat(1 / counts, counts), self.index[tied], np.r_[0, counts.cumsum()]
        return sparse.csr_array(entries, shape=(len(counts), len(counts)))

    def places_with_ties(self, ranks: Iterable[int]) -> int:
        tied = np.zeros(len(self.index), dtype=bool)
        for rank in ranks:
            tied |= np.diff(self.operator(rank).indptr) > 1
        return int(tied.sum())


def rank_neighbours(points: Floats, ranks: int) -> Neighbours:
    """Enough neighbours to hold `ranks` ranks and every place tied with the last of them."""
    places, tree = len(points), KDTree(points)
    # Distances that differ only by the rounding of the coordinates are ties.
    rounding = 1e-12 * np.abs(points).max()
    spare = 2
    while True:
        width = min(ranks + spare, places - 1)
        distance, index = tree.query(points, width + 1)
        # Among places at one spot, a place need not come first in its own list, or at all.
        own = index == np.arange(places)[:, None]
        own[~own.any(axis=1), -1] = True
        distance, index = distance[~own].reshape(places, -1), index[~own].reshape(places, -1)
        group = (np.diff(distance, axis=1, prepend=0.0) > rounding).cumsum(axis=1)
        unfinished = group[:, ranks - 1] == group[:, -1]
        if width == places - 1 or not unfinished.any():
            return Neighbours(index, distance, group)
        if spare >= _MOST_TIED:
            raise InputError(
                f"more than {_MOST_TIED} places are equally far from one place, so they cannot be "
                "ranked. Give finer coordinates, or merge the rows that share a spot."
            )
        spare *= 4
