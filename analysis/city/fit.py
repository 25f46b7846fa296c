"""The baseline against observed commutes, which calibration did not target."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats

BANDS_KM = (0, 2, 5, 10, 20, 40, np.inf)


def fit_frame(outcome: Outcome, flows: Floats, observed: pd.DataFrame) -> pd.DataFrame:
    """`flows` are the model's, by (skill, home, work)."""
    city, rows = outcome.city, []
    km, modes = city.zones.trip_km(), list(city.travel.modes)
    for name, members in outcome.skill_groups().items():
        records = observed if name == EVERYONE else observed[observed["skill"] == name]
        seen, model = np.zeros(km.shape), flows[members].sum(axis=0)
        np.add.at(seen, (records["home"], records["work"]), records["workers"])
        if not (seen.any() and model.any()):
            continue
        seen, model = seen / seen.sum(), model / model.sum()
        for (measure, there), (_, here) in zip(
            _lengths(seen, km), _lengths(model, km), strict=True
        ):
            rows.append((name, measure, there, here))
        rows += [(name, measure, np.nan, value) for measure, value in _agreement(seen, model)]
        by_mode = records.groupby("mode")["workers"].sum().reindex(modes).to_numpy()
        known = ~np.isnan(by_mode)
        users = outcome.commuting.users[members].sum(axis=0)
        if by_mode[known].any() and users[known].any():
            shares = (counts[known] / counts[known].sum() for counts in (by_mode, users))
            for mode, there, here in zip(np.array(modes)[known], *shares, strict=True):
                rows.append((name, f"mode_share_{mode}", there, here))
    return pd.DataFrame(rows, columns=["skill", "measure", "observed", "model"])


def _lengths(shares: Floats, km: Floats) -> Iterator[tuple[str, float]]:
    yield "mean_commute_km", float(np.sum(shares * km))
    yield "share_within_zone", float(np.trace(shares))
    for low, high in pairwise(BANDS_KM):
        band = f"{low}_to_{high}" if high < np.inf else f"over_{low}"
        yield f"share_{band}_km", float(shares[(km >= low) & (km < high)].sum())


def _agreement(seen: Floats, model: Floats) -> Iterator[tuple[str, float]]:
    yield "flows_in_common", float(np.minimum(seen, model).sum())
    apart = ~np.eye(len(seen), dtype=bool)
    for name, cells in (
        ("flow_correlation", apart | True),
        ("flow_correlation_between_zones", apart),
    ):
        x, y = seen[cells], model[cells]
        if len(x) > 1 and x.std() and y.std():
            yield name, float(np.mean((x - x.mean()) * (y - y.mean())) / x.std() / y.std())
