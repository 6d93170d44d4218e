"""The look that all figures share. Nothing here touches pyplot or matplotlib's settings."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepjax.reports.text import printable

# One colour per stage, in the order of `STAGES`: from Okabe and Ito's colour-blind-safe palette,
# with an indigo added so that deeper sleep is darker.
STAGE_COLOURS = ("#e69f00", "#56b4e9", "#0072b2", "#24145f", "#cc79a7")
INK, GREY, FAINT = "#1f2933", "#66727f", "#e1e5ea"
ACCENT, ALERT = "#00795a", "#c44e00"

# In inches. A panel is as wide as a phone, and a page sets several side by side.
PANEL = (4.0, 3.0)
WIDE = (10.0, 2.2)


def axes(ax: Axes | None, size: tuple[float, float] = PANEL) -> Axes:
    """`ax`, or the axes of a new figure if it is `None`, without the top and right frame."""
    if ax is None:
        ax = Figure(size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain_label(text: str, limit: int = 24) -> str:
    """A user's text for a figure: shortened in the middle, and never read as a formula."""
    text = printable(text)
    if len(text) > limit:
        text = f"{text[: limit // 2 - 1]}…{text[-(limit // 2) :]}"
    return text.replace("$", r"\$")
