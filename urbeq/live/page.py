"""The page that Solara serves. `LiveModel.job` is set before this is imported."""

import matplotlib as mpl
import solara
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from urbeq.analysis.report.maps import paint_zones
from urbeq.analysis.report.style import STYLE, label_of, main_columns
from urbeq.analysis.tables import places_table
from urbeq.live.model import EVERYWHERE, LiveModel
from urbeq.results import Results

_JOB = LiveModel.job
_SETTINGS, _ZONES = _JOB.study.settings, _JOB.study._economy.zones
_PLACES = places_table(_ZONES, _JOB.study._economy.outlines)
_ABOUT = Results({}, _JOB.provenance())
_AREAS, _SCENARIOS = [*_ZONES.areas, EVERYWHERE], list(_JOB.timelines)
_START = {"shown": _SCENARIOS[:2][-1], "area": _AREAS[0], "revision": _SETTINGS.agents.revision}
_INPUTS = {
    "shown": {
        "type": "Select",
        "label": "Scenario",
        "values": _SCENARIOS,
        "value": _START["shown"],
    },
    "area": {
        "type": "Select",
        "label": "Area of the sliders",
        "values": _AREAS,
        "value": _START["area"],
    },
    **{
        name: Slider(f"{name.replace('_', ' ').capitalize()}, % change", 0, -30, 30, 1)
        for name in _JOB.calibrated.levers
    },
    "revision": Slider("Share who choose again", _START["revision"], 0.05, 1.0, 0.05),
}


def _show(model: LiveModel, mapped: tuple[str, ...], with_welfare: bool) -> None:
    with mpl.rc_context(STYLE):
        figure = Figure((5, 8.4), layout="constrained")
        panels = figure.subplots(2)
        for ax, name in zip(panels, mapped, strict=False):
            paint_zones(
                ax,
                _PLACES,
                model.change_by_zone(name),
                label_of(_ABOUT, name)[0],
                "Change from the baseline (%)",
            )
        if with_welfare:
            for skill, change in model.welfare_path().items():
                panels[1].plot(change, marker=".", label=f" {skill}")
            panels[1].set(title="Welfare", xlabel="Step", ylabel="Change from the baseline (%)")
            panels[1].xaxis.set_major_locator(MaxNLocator(integer=True))
            panels[1].legend(title="Skill")
    solara.FigureMatplotlib(figure, format="png", dpi=110)


@solara.component
def People(model: LiveModel) -> None:
    update_counter.get()
    solara.Text(f"Showing {model.description}.")
    _show(model, main_columns(_ABOUT)[:2], with_welfare=False)


@solara.component
def Prices(model: LiveModel) -> None:
    update_counter.get()
    solara.Text("Press Reset to apply the inputs, then Step or ▶.")
    _show(model, main_columns(_ABOUT)[2:], with_welfare=True)


@solara.component
def Page() -> None:
    # Each browser tab gets a city of its own.
    model = solara.use_memo(lambda: LiveModel(**_START), [])
    title = _SETTINGS.title or _JOB.study.path.name
    SolaraViz(model, components=[People, Prices], model_params=_INPUTS, name=title)
