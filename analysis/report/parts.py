"""What a report is made of."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from urbeq.analysis.report.sheets import Sheet
from urbeq.analysis.report.style import STYLE


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # base64


@dataclass(frozen=True)
class Film:
    caption: str
    frames: list[Picture]  # each captioned with its time


@dataclass(frozen=True)
class Browser:
    """A chart that the reader chooses. browser.js says what `views` holds."""

    caption: str
    views: dict[str, object]


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str | Picture | Sheet | Film | Browser] = field(default_factory=list)


Headlines = dict[str, list[str]]


def picture(caption: str, panels: Sequence[Callable[..., object]], height: float = 3.5) -> Picture:
    with canvas(len(panels), height) as (figure, axes):
        for panel, ax in zip(panels, axes, strict=True):
            panel(ax=ax)
        return Picture(caption, as_png(figure))


@contextmanager
def canvas(panels: int, height: float) -> Iterator[tuple[Figure, list[Axes]]]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((5.5 if panels == 1 else 11, height), layout="constrained")
        yield figure, list(figure.subplots(1, panels, squeeze=False)[0])


def as_png(figure: Figure, dpi: int = 150) -> str:
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=dpi)
    return base64.b64encode(drawn.getvalue()).decode()
