"""The page that Solara serves. `LiveCity.job` is set before this is imported."""

import matplotlib as mpl
import numpy as np
import solara
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from urbeq.analysis.city_tables import places_table
from urbeq.analysis.report.maps import paint_zones
from urbeq.analysis.report.style import STYLE
from urbeq.live.city import EVERYWHERE, LiveCity

_JOB = LiveCity.job
_SETTINGS, _ZONES = _JOB.study.settings, _JOB.baseline.city.zones
_PLACES = places_table(_ZONES, np.zeros(len(_ZONES)), _JOB.study._outlines)
_AREAS, _SCENARIOS = [*_ZONES.areas, EVERYWHERE], list(_JOB.cities)
_START = {"scenario": _SCENARIOS[:2][-1], "area": _AREAS[0], "revision": _SETTINGS.agents.revision}
_INPUTS = {
    "scenario": {
        "type": "Select",
        "label": "Scenario",
        "values": _SCENARIOS,
        "value": _START["scenario"],
    },
    "area": {
        "type": "Select",
        "label": "Area of the sliders",
        "values": _AREAS,
        "value": _START["area"],
    },
    "amenity": Slider("Amenity, % change", 0, -30, 30, 1),
    "productivity": Slider("Productivity, % change", 0, -30, 30, 1),
    "travel_time": Slider("Travel time, % change", 0, -50, 50, 1),
    "revision": Slider("Share who choose again", _START["revision"], 0.05, 1.0, 0.05),
}


@solara.component
def CityView(model: LiveCity) -> None:
    update_counter.get()
    with mpl.rc_context(STYLE):
        figure = Figure((9, 8), layout="constrained")
        *panels, path = figure.subplots(2, 2).ravel()
        for ax, (name, change) in zip(panels, model.change_by_zone().items(), strict=True):
            paint_zones(ax, _PLACES, change, name, "Change from the baseline (%)")
        for skill, change in model.welfare_path().items():
            path.plot(change, marker=".", label=skill)
        path.set(title="Welfare", xlabel="Step", ylabel="Change from the baseline (%)")
        path.xaxis.set_major_locator(MaxNLocator(integer=True))
        path.legend(title="Skill")
    solara.Text(f"Showing {model.description}. Press Reset to apply the sliders, then Step or ▶.")
    solara.FigureMatplotlib(figure, format="png", dpi=110)


@solara.component
def Page() -> None:
    # Each browser tab gets a city of its own.
    model = solara.use_memo(lambda: LiveCity(**_START), [])  # type: ignore[arg-type]
    title = _SETTINGS.title or _JOB.study.path.name
    SolaraViz(model, components=[CityView], model_params=_INPUTS, name=title)
