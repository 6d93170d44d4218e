"""Single-file HTML pages: the templates, and figures as the images inside them.

A figure reaches a page as `draw`, a function of one `ax`, in one of two ways. A `panel` is a
whole small figure. A `strip` is the plot area alone, which stretches to the width of any screen
while the page sets its tick labels as text.
"""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from sleepjax import __version__
from sleepjax.reports import text
from sleepjax.reports.plots import style
from sleepjax.stages import STAGES

Draw = Callable[[Axes], object]
_SETTINGS = {
    "font.size": 9,
    "axes.edgecolor": style.GREY,
    "xtick.color": style.GREY,
    "ytick.color": style.GREY,
    "svg.fonttype": "none",
    "svg.hashsalt": "sleepjax",  # The same results give the same bytes.
}
_STRIP_DPI = 200


@dataclass(frozen=True)
class Strip:
    """A plot area, with its labels at per cent of its width and of its height from the bottom."""

    image: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    x_label: str
    colour_bar: tuple[float, float, list[str]] | None  # An image's lowest, highest and colours.


def _saved(figure: Figure, kind: str, dpi: int) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()


def address(image: bytes, kind: str) -> str:
    """An image file's bytes as a `data:` address."""
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def picture(draw: Draw, size: tuple[float, float] = style.PANEL, kind: str = "png") -> bytes:
    """A figure as the bytes of an image file, whatever the user's matplotlib settings."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        if kind == "svg":  # The browser sets the text, and has the fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size)
        draw(figure.add_subplot())
        ConstrainedLayoutEngine().execute(figure)  # Left to `savefig`, it would draw twice.
        return _saved(figure, kind, dpi=200)


def panel(draw: Draw, size: tuple[float, float] = style.PANEL) -> str:
    """A whole figure as a `data:` address, for the `panel` macro."""
    return address(picture(draw, size, "svg"), "svg+xml")


def _ticks(axis: Axis) -> list[tuple[float, str]]:
    low, high = axis.get_view_interval()
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(places))
    ticks = zip(100 * (places - low) / (high - low), labels, strict=True)
    return [(round(float(place), 2), label) for place, label in ticks if -0.01 <= place <= 100.01]


def _colour_bar(ax: Axes) -> tuple[float, float, list[str]] | None:
    if not ax.images:
        return None
    low, high = ax.images[0].get_clim()
    return low, high, [to_hex(ax.images[0].get_cmap()(step / 8)) for step in range(9)]


def strip(draw: Draw, kind: str = "png") -> Strip:
    """A plot area with linear axes, for the `strip` macro. Use `jpeg` for a noisy image."""
    with matplotlib.style.context(["default", _SETTINGS]):
        figure = Figure((10, 1.2))
        ax = figure.add_axes((0, 0, 1, 1))
        draw(ax)
        ax.set_axis_off()
        image = address(_saved(figure, kind, _STRIP_DPI), kind)
        return Strip(image, _ticks(ax.xaxis), _ticks(ax.yaxis), ax.get_xlabel(), _colour_bar(ax))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sleepjax.reports.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = text.number, text.percent, text.count, text.counted, text.duration
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals |= {
        "version": __version__,
        "stages": STAGES,
        "stage_colours": dict(zip(STAGES, style.STAGE_COLOURS, strict=True)),
        "style": style,
        "text": text,
    }
    return environment


def render(template: str, **context: Any) -> str:
    """A page from `templates/`. Every value is escaped, so users' text stays text."""
    return _templates().get_template(template).render(context)
