"""Spatial autocorrelation by neighbour rank, for centred values z.

    ACF(k)   = z'W_k z / z'z + 1/(n − 1)      Moran's I less its mean under independence
    Geary(k) = 1 − C_k                        Geary's C, turned to read as a correlation
    PACF(k)  = the last coefficient in the regression of z on W_1 z, …, W_k z and a constant

The bands are quantiles over random permutations of z among the places. The ±1.96/√n of time series
would be too narrow, since a pair of mutual neighbours enters z'W_k z twice.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from urbeq.analysis.spatial_lags.neighbours import Neighbours
from urbeq.inputs.arrays import Floats

PERMUTATIONS = 499


def correlogram(
    values: Floats, neighbours: Neighbours, lags: int, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    places = len(values)
    z = (values - values.mean()) / values.std()
    operators = [neighbours.operator(rank) for rank in range(1, lags + 1)]
    stacked = sparse.vstack([*operators, sparse.identity(places)], format="csr")

    def moments(series: Floats) -> Floats:
        lagged = (stacked @ series).reshape(lags + 1, places)
        lagged -= lagged.mean(axis=1, keepdims=True)
        return lagged @ lagged.T / places

    products = np.array([moments(z), *(moments(rng.permutation(z)) for _ in range(PERMUTATIONS))])
    table = {"rank": np.arange(1, lags + 1), "distance": neighbours.distance[:, :lags].mean(axis=0)}
    measures = {"acf": products[:, -1, :-1] + 1 / (places - 1), "pacf": _partial(products)}
    for name, found in measures.items():
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(found[1:], tails, axis=0, method="weibull")
        table |= {name: found[0], f"{name}_low": low, f"{name}_high": high}
    gaps = np.array([np.mean(z**2 - 2 * z * (w @ z) + w @ z**2) for w in operators])
    return pd.DataFrame(table | {"geary": 1 - gaps * (places - 1) / (2 * places)})


def _partial(products: Floats) -> Floats:
    """Sweep out each lag in turn. A lag that repeats earlier ones, through ties, gives NaN."""
    left, found = products.copy(), []
    for at in range(products.shape[1] - 1):
        new = left[:, at, at] > 1e-10
        slopes = left[:, at, at:] / np.where(new, left[:, at, at], np.inf)[:, None]
        found.append(np.where(new, slopes[:, -1], np.nan))
        left[:, at:, at:] -= left[:, at:, at, None] * slopes[:, None, :]
    return np.array(found).T
