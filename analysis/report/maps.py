"""Maps of zones and roads."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from urbeq.analysis.report.style import (
    DIVERGING,
    SEQUENTIAL,
    Findings,
    agents_by_zone,
    axes_or_new,
    currency,
    figure,
    label_of,
    select,
    zone_values,
)
from urbeq.inputs.arrays import Floats
from urbeq.inputs.geography import could_be_degrees
from urbeq.inputs.schema import BASELINE

_FEWEST = 100
_NO_DATA = "#c9c9c9"
_DELAY = LinearSegmentedColormap.from_list("delay", ["#c4c4c4", "#E69F00", "#B2182B", "#2d004b"])


@figure
def zone_map(
    results: Findings,
    column: str = "residents",
    scenario: str = BASELINE,
    source: str = "equilibrium",
    ax: Axes | None = None,
) -> Axes:
    """A column of the zone table: its level in the baseline, or its change in a scenario."""
    name, unit = label_of(results, column)
    places, base = results.tables["places"], zone_values(results, BASELINE, source, column)
    if scenario == BASELINE:
        if unit in ("people", "number", "m²"):
            base, unit = base / places.set_index("zone")["area_km2"], f"{unit} per km²"
        return paint_zones(axes_or_new(ax), places, base, name, unit, is_change=False)
    change = 100 * (zone_values(results, scenario, source, column) / base.where(base > 0) - 1)
    return paint_zones(axes_or_new(ax), places, change, name, "Change from the baseline (%)")


@figure
def gains_map(results: Findings, scenario: str, ax: Axes | None = None) -> Axes:
    """Households' mean compensating variation, by the zone where they lived in the baseline."""
    rows = select(results, "distribution", scenario=scenario, dimension="origin")
    gains, unit = rows.set_index("group")["mean_compensating_variation"], currency(results)
    gains = gains.where(agents_by_zone(results, "residents").reindex(gains.index) >= _FEWEST)
    label = f"Mean gain ({unit} per household a year)"
    return paint_zones(
        axes_or_new(ax),
        results.tables["places"],
        gains,
        f"Gain by original home (grey: under {_FEWEST} agents)",
        label,
    )


@figure
def congestion_map(
    results: Findings, scenario: str = BASELINE, source: str = "equilibrium", ax: Axes | None = None
) -> Axes:
    """Delay on each road in the baseline, or the change of its flow in a scenario."""
    ax, key = axes_or_new(ax), ["link", "from_node", "to_node"]
    links = select(results, "links", scenario=scenario, source=source)
    road = links["network"].iloc[0]
    links = links[links["network"] == road]
    nodes = select(results, "nodes", network=road).drop_duplicates("node").set_index("node")
    if scenario == BASELINE:
        free = links["free_minutes"].where(links["free_minutes"] > 0)
        links = links.assign(
            value=(100 * (links["minutes"] / free - 1)).fillna(0), size=links["flow"]
        )
        title, label = "Baseline congestion (width shows flow)", "Delay (% of free-flow time)"
    else:
        before = select(results, "links", scenario=BASELINE, source=source, network=road)
        links = links[[*key, "flow"]].merge(before[[*key, "flow"]], "outer", key).fillna(0)
        change = links["flow_x"] - links["flow_y"]
        links = links.assign(value=change, size=change.abs())
        title, label = f"Traffic under {scenario}", "Change in flow (vehicles an hour, one way)"
    links = links.iloc[np.argsort(links["value"].abs().to_numpy(), kind="stable")]
    ends = [nodes.loc[links[end], ["x", "y"]].to_numpy(float) for end in ("from_node", "to_node")]
    lines = np.stack(ends, axis=1)
    degrees = could_be_degrees(lines[..., 0], lines[..., 1])
    widths = 0.25 + 2.2 * np.sqrt(links["size"].to_numpy(float) / (links["size"].max() or 1))
    scale = _scale(links["value"].to_numpy(float), scenario != BASELINE, coverage=99.5)
    if scenario == BASELINE:
        scale["cmap"] = _DELAY
    ax.add_collection(LineCollection(list(lines), colors="#dddddd", linewidths=0.25))
    drawn = LineCollection(
        list(lines), array=links["value"], linewidths=widths, capstyle="round", **scale
    )
    if scenario != BASELINE:
        drawn.set_linewidth(widths - 0.25)
    ax.add_collection(drawn)
    _finish(ax, drawn, title, label, in_metres=False)
    if degrees:
        ax.set_aspect(1 / np.cos(np.radians(np.nanmean(lines[..., 1]))))
    elif _spans_alike(lines, results.tables["places"]):
        _add_scale_bar(ax)
    return ax


def paint_zones(
    ax: Axes,
    places: pd.DataFrame,
    values: pd.Series,
    title: str,
    label: str,
    is_change: bool = True,
) -> Axes:
    """Polygons where zones have outlines, and points elsewhere. Grey has no value."""
    shown = values.reindex(places["zone"]).to_numpy(float)
    scale, outlined = _scale(shown, is_change), (places["outline"] != b"").to_numpy()
    drawn: Any = None
    if outlined.any():
        paths = [_path(shape) for shape in shapely.from_wkb(places["outline"][outlined].to_numpy())]
        drawn = PathCollection(
            paths, array=shown[outlined], edgecolors="#00000030", linewidths=0.12, **scale
        )
        ax.add_collection(drawn)
    if not outlined.all():
        points, area = places[~outlined], places["area_km2"]
        sizes = np.clip(22_000 * area[~outlined] / area.sum(), 3, 400)
        style = {"edgecolors": "#00000060", "linewidths": 0.3, "plotnonfinite": True}
        drawn = ax.scatter(points["x"], points["y"], sizes, shown[~outlined], **style, **scale)  # type: ignore[arg-type]
        # A few towns in a row would otherwise be a map with no height.
        reach = np.sqrt(area[~outlined].to_numpy() / np.pi)[:, None] * 1000
        ax.update_datalim(np.vstack([points[["x", "y"]] + side * reach for side in (-1, 1)]))
    _finish(ax, drawn, title, label, in_metres=True)
    return ax


def map_height(results: Findings) -> float:
    """Of a row of three maps, in inches."""
    places = results.tables["places"]
    width, height = (np.ptp(places[x]) + 1000 * np.sqrt(places["area_km2"].mean()) for x in "xy")
    return float(np.clip(1.3 + 3.2 * height / width, 2.2, 4.6))


def repaint_zones(ax: Axes, places: pd.DataFrame, values: pd.Series) -> None:
    """Other values on the same map and scale."""
    shown, outlined = values.reindex(places["zone"]).to_numpy(float), places["outline"] != b""
    kinds = [kind for kind in (outlined, ~outlined) if kind.any()]
    for drawn, kind in zip(ax.collections, kinds, strict=True):
        drawn.set_array(shown[kind])


def _scale(values: Floats, is_change: bool, coverage: float = 99.7) -> dict[str, Any]:
    """A few extreme values do not wash out the rest; the colour bar's arrows mark them."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    if is_change:
        reach = max(np.percentile(np.abs(known), coverage), 0.01)
        norm = Normalize(-reach, reach)
    else:
        norm = Normalize(known.min(), max(np.percentile(known, coverage), known.min() + 1e-3))
    colours = colormaps[DIVERGING if is_change else SEQUENTIAL].with_extremes(bad=_NO_DATA)
    return {"norm": norm, "cmap": colours}


def _path(shape: Any) -> Path:
    polygons = [part for part in shapely.get_parts(shape) if part.geom_type == "Polygon"]
    rings = shapely.get_rings(shapely.normalize(polygons))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _finish(ax: Axes, drawn: Any, title: str, label: str, in_metres: bool) -> None:
    ax.margins(0.04)
    ax.autoscale_view()
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
    values = np.ma.masked_invalid(drawn.get_array()).compressed()
    below, above = (values < drawn.norm.vmin).any(), (values > drawn.norm.vmax).any()
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    form = StrMethodFormatter("{x:,.6g}")
    ax.figure.colorbar(
        drawn,
        ax=ax,
        label=label,
        extend=extend,
        location="bottom",
        shrink=0.8,
        aspect=30,
        pad=0.03,
        format=form,
        ticks=MaxNLocator(5),
    )
    if in_metres:
        _add_scale_bar(ax)


def _spans_alike(lines: Floats, places: pd.DataFrame) -> bool:
    """Whether the network's coordinates look like the zones' own, which are metres."""
    return bool(abs(np.nanmean(lines[..., 0]) - places["x"].mean()) < np.ptp(places["x"]) / 2)


def _add_scale_bar(ax: Axes) -> None:
    (left, right), bottom = ax.get_xlim(), ax.get_ylim()[0]
    wanted = (right - left) / 5
    power = 10 ** np.floor(np.log10(wanted))
    metres = power * max(step for step in (1, 2, 5) if step * power <= wanted)
    ax.plot(
        [left, left + metres],
        [bottom, bottom],
        "k",
        lw=1.5,
        clip_on=False,
        scalex=False,
        scaley=False,
    )
    ax.annotate(f"{metres / 1000:g} km", (left, bottom), (0, 3), textcoords="offset points", size=8)
