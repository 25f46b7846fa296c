"""What many runs have in common, and how far they spread."""

import numpy as np
import pandas as pd
from scipy import stats

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


def spread(runs: pd.DataFrame) -> pd.DataFrame:
    """Each metric's mean over replications, with its 95% interval."""
    keys = ["point", "scenario", "source", "skill", "metric"]
    table = runs.groupby(keys, sort=False)["value"].agg(runs="count", mean="mean", sd="std")
    margin = stats.t.ppf(0.975, table["runs"] - 1) * table["sd"] / np.sqrt(table["runs"])
    return table.assign(low=table["mean"] - margin, high=table["mean"] + margin).reset_index()


def fans(paths: pd.DataFrame) -> pd.DataFrame:
    """Quantiles of each metric by step. A run that has settled keeps its last value."""
    keys, frames = ["scenario", "skill", "metric"], []
    for point, rows in paths.groupby("point"):
        wide = rows.pivot(index=[*keys, "replication"], columns="step", values="value").ffill(
            axis=1
        )
        groups = wide.groupby(keys, sort=False)
        columns = {name: groups.quantile(share).stack() for name, share in QUANTILES.items()}
        frames.append(pd.DataFrame(columns).reset_index().assign(point=point))
    return pd.concat(frames, ignore_index=True)


def chance_with_interval(hits: pd.Series, runs: pd.Series) -> pd.DataFrame:
    """Clopper and Pearson's exact 95% interval."""
    low = np.where(hits > 0, stats.beta.ppf(0.025, np.maximum(hits, 1), runs - hits + 1), 0.0)
    high = np.where(hits < runs, stats.beta.ppf(0.975, hits + 1, np.maximum(runs - hits, 1)), 1.0)
    return pd.DataFrame({"probability": hits / runs, "low": low, "high": high})
