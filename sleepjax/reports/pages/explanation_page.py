"""The page and the pictures of an explanation."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sleepjax.explain.embedding import Embedding
from sleepjax.explain.night import ExplainedEpoch, Explanation
from sleepjax.reports.pages.rendering import Draw, panel, picture, render, strip
from sleepjax.reports.plots import evidence_plots as evidence
from sleepjax.reports.plots import hilbert_plots as hilbert
from sleepjax.reports.plots.night_plots import plot_hypnogram, probabilities_of
from sleepjax.reports.plots.style import ALERT, WIDE
from sleepjax.reports.text import clock, percent
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED, stage_name

_OVERVIEW_EPOCHS = 10
_SMALL, _SQUARE = (4.0, 2.4), (4.0, 3.8)
_Row = tuple[str, Draw, str]  # A title, a figure, and the label of its colour bar if it has one.


def _heading(night: Explanation, explained: ExplainedEpoch) -> tuple[str, str]:
    """Which epoch it is, and how it was scored."""
    scored, epoch = night.scored, explained.epoch
    shares, predicted = probabilities_of(scored)[epoch], scored.stages[epoch]
    facts = [f"Predicted {STAGES[predicted]} ({percent(shares[predicted])} %)"]
    if night.reference is not None:
        facts.append(f"reference {stage_name(night.reference[epoch])}")
    if explained.stage != predicted:
        facts.append(f"explaining {STAGES[explained.stage]} ({percent(shares[explained.stage])} %)")
    return f"Epoch {epoch} at {clock(scored.start, EPOCH_S * epoch)}", ", ".join(facts)


def _colouring(embedding: Embedding) -> str:
    return "predicted" if np.all(embedding.reference == UNSCORED) else "reference"


def _maps(embedding: Embedding) -> dict[str, Draw]:
    return {
        "Encoder features": partial(evidence.plot_embedding, embedding, "features"),
        "Outputs": partial(evidence.plot_embedding, embedding, "outputs"),
    }


def _histograms(night: Explanation) -> dict[str, Draw]:
    draw = partial(hilbert.plot_mode_frequencies, night.mode_histograms)
    return {f"Mode {i + 1}": partial(draw, i) for i in range(night.mode_histograms.shape[1])}


def _marked_hypnogram(night: Explanation, ax: Axes) -> None:
    plot_hypnogram(night.scored, ax)
    for explained in night.epochs:
        ax.axvline((explained.epoch + 0.5) * EPOCH_S / 3600, color=ALERT, lw=2, zorder=2)


def _section(night: Explanation, explained: ExplainedEpoch) -> dict[str, Any]:
    channels, modes = range(len(explained.channels)), explained.modes
    weights, offsets = explained.neighbour_weights, explained.neighbours - explained.epoch
    return {
        "explained": explained,
        "heading": _heading(night, explained),
        "heats": [strip(partial(evidence.plot_heat, explained, i)) for i in channels],
        "attributions": [
            strip(partial(evidence.plot_attribution, explained, i))
            for i in channels
            if explained.attribution
        ],
        "weights": [weights[side].sum() for side in (offsets < 0, offsets == 0, offsets > 0)],
        "neighbours": panel(
            partial(evidence.plot_neighbours, explained, night.scored.stages), _SMALL
        ),
        "marginal": panel(partial(hilbert.plot_marginal_spectrum, modes, explained.unit), _SMALL),
        "modes": panel(partial(hilbert.plot_modes, modes, explained.unit), (WIDE[0], 3.6)),
        "spectrum": strip(partial(hilbert.plot_hilbert_spectrum, modes)),
    }


def explanation_report(
    explained: Explanation | Embedding, model: str = "", marks: Sequence[str] = ()
) -> str:
    """One self-contained HTML page: of a night, or of the embedding of a run's test subjects.

    Args:
        model: What to call the model.
        marks: `simulated` if it learned from simulated nights; `leaky` if its split was.
    """
    night = explained if isinstance(explained, Explanation) else None
    embedding = explained.embedding if isinstance(explained, Explanation) else explained
    about_night = night and {
        "layer": night.layer,
        "hypnogram": strip(partial(_marked_hypnogram, night)),
        "sections": [_section(night, epoch) for epoch in night.epochs],
        "histograms": {name: panel(draw) for name, draw in _histograms(night).items()},
    }
    return render(
        "explanation.html",
        title=night.name if night else model,
        marks=[] if night else marks,
        simulated="simulated" in marks,
        model=model,
        night=about_night,
        points=len(embedding.epoch),
        nights=len(set(embedding.night)),
        colouring=_colouring(embedding),
        maps={name: panel(draw, _SQUARE) for name, draw in _maps(embedding).items()},
    )


def _sheet(title: str, rows: Sequence[_Row], row_size: tuple[float, float], columns: int) -> bytes:
    """Several figures as one PNG."""
    lines = -(-len(rows) // columns)

    def draw(whole: Axes) -> None:
        figure = whole.figure
        whole.remove()
        figure.suptitle(title, fontweight="bold")
        grid = figure.add_gridspec(lines, columns)
        for i, (name, plot, scale) in enumerate(rows):
            plot(ax := figure.add_subplot(grid[i]))
            ax.set_title(name, loc="left", fontsize=9)
            if scale:
                figure.colorbar(ax.images[0], ax.inset_axes((1.01, 0, 0.012, 1)), label=scale)

    return picture(draw, (columns * row_size[0], lines * row_size[1] + 0.3))


def _epoch_pictures(night: Explanation, explained: ExplainedEpoch, note: str) -> dict[str, bytes]:
    title, stage = ". ".join(_heading(night, explained)) + note, STAGES[explained.stage]
    rows: list[_Row] = []
    for i in range(len(explained.channels)):
        rows.append((f"Evidence for {stage}", partial(evidence.plot_heat, explained, i), "Heat"))
        if explained.attribution:
            draw = partial(evidence.plot_attribution, explained, i)
            rows.append((f"For (red) and against (blue) {stage}", draw, "Attribution"))
    around = partial(evidence.plot_neighbours, explained, night.scored.stages)
    rows.append(("How much each epoch counted, by its predicted stage", around, ""))
    modes, unit = explained.modes, explained.unit
    views: list[_Row] = [
        ("Intrinsic modes, with their peaks", partial(hilbert.plot_modes, modes, unit), ""),
        ("Hilbert spectrum", partial(hilbert.plot_hilbert_spectrum, modes), f"Amplitude ({unit})"),
        ("Marginal spectrum", partial(hilbert.plot_marginal_spectrum, modes, unit), ""),
    ]
    return {
        f"epoch-{explained.epoch}.png": _sheet(title, rows, WIDE, 1),
        f"epoch-{explained.epoch}-hilbert.png": _sheet(title, views, (WIDE[0], 3.0), 1),
    }


def explanation_pictures(
    explained: Explanation | Embedding, marks: Sequence[str] = ()
) -> dict[str, bytes]:
    """The page's figures as PNG files, by name."""
    embedding = explained.embedding if isinstance(explained, Explanation) else explained
    words = {"simulated": "model trained on simulated nights", "leaky": "leaky split"}
    note = f" ({', '.join(words[mark] for mark in marks)})" if marks else ""
    by_stage = f"by {_colouring(embedding)} stage"
    maps = [(name, draw, "") for name, draw in _maps(embedding).items()]
    pictures = {"tsne.png": _sheet(f"t-SNE, {by_stage}{note}", maps, (5.0, 4.4), 2)}
    if not isinstance(explained, Explanation):
        return pictures
    heats = [
        (". ".join(_heading(explained, epoch)), partial(evidence.plot_heat, epoch, 0), "Heat")
        for epoch in explained.epochs[:_OVERVIEW_EPOCHS]
    ]
    method = "Grad-CAM" if explained.layer else "Attribution over time"
    pictures["heat.png"] = _sheet(method + note, heats, (WIDE[0], 1.9), 1)
    histograms = [(name, draw, "") for name, draw in _histograms(explained).items()]
    title = f"Instantaneous frequency, {by_stage}"
    pictures["mode-frequencies.png"] = _sheet(title, histograms, (5.0, 3.0), 2)
    for epoch in explained.epochs:
        pictures |= _epoch_pictures(explained, epoch, note)
    return pictures
