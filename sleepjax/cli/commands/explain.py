"""`sleepjax explain`."""

import argparse
import logging
import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from sleepjax.cli.process import tune_for_scoring
from sleepjax.errors import InputError
from sleepjax.io import read_hypnogram
from sleepjax.io.atomic import replacing
from sleepjax.stages import STAGES

if TYPE_CHECKING:
    from sleepjax.explain.embedding import Embedding
    from sleepjax.explain.night import Explanation
    from sleepjax.scoring.staging import Stager
    from sleepjax.storage.trained import Trained

_log = logging.getLogger(__name__)
_PAGE, _ARRAYS = "explanation.html", "explanation.npz"
_OWN = re.compile(r"explanation\.(html|npz)|(heat|tsne|mode-frequencies|epoch-\d+(-hilbert)?)\.png")
_OF_A_NIGHT = ("channel", "unit", "epoch", "stage", "layer", "reference", "scheme")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    either.add_argument("recording", type=Path, nargs="?", metavar="RECORDING")
    either.add_argument(
        "--test-subjects", action="store_true", help="t-SNE of the model's test subjects instead"
    )
    add("--output", type=Path, required=True, metavar="DIR", help="for the page, PNGs and arrays")
    add("--model", metavar="M", help="a run folder or an export; default: the bundled model")
    add("--channel", action="append", metavar="NAME", help="repeat it for a model of several")
    add("--unit", help="the signal's true unit, if the file's is missing or wrong")
    add(
        "--epoch",
        type=int,
        nargs="+",
        action="extend",
        metavar="N",
        help="counted from 0; default: the most confident epoch of each stage",
    )
    add("--stage", type=str.upper, choices=STAGES, help="explain this, not the predicted stage")
    add("--layer", metavar="NAME", help="for Grad-CAM; default: the encoder's last map")
    add("--reference", type=Path, metavar="H", help="a scoring, which colours the views")
    add("--scheme", help="what the reference's digits mean")
    add("--source", default="", metavar="DIR", help="the test subjects' nights, if they have moved")
    add("--points", type=int, default=2000, metavar="N", help="the most epochs in t-SNE (2000)")
    add("--seed", type=int, default=0, help="for t-SNE, and for drawing epochs (0)")
    add("--overwrite", action="store_true", help="replace an explanation that exists")


def run(args: argparse.Namespace) -> None:
    for name in _OF_A_NIGHT if args.test_subjects else ("source",):
        if getattr(args, name):
            needed = "a RECORDING" if args.test_subjects else "--test-subjects"
            raise InputError(f"--{name} only goes with {needed}. Leave it out.")
    if args.scheme and not args.reference:
        raise InputError(f"--scheme {args.scheme} describes a --reference. Give one.")
    _earlier_files(args.output, args.overwrite)
    tune_for_scoring()
    from sleepjax.scoring.staging import load

    stager = load(args.model)
    trained = stager.trained
    explained = _test_subjects(trained, args) if args.test_subjects else _night(stager, args)
    from sleepjax.explain.arrays import npz_bytes
    from sleepjax.reports.pages.explanation_page import explanation_pictures, explanation_report

    _log.info("Drawing the figures.")
    leaky = args.test_subjects and trained.info.config.split.protocol == "leaky_sequences"
    marks = ["simulated"] * trained.info.simulated + ["leaky"] * leaky
    page = explanation_report(explained, Path(args.model or "bundled").resolve().name, marks)
    files = {_PAGE: page.encode(), _ARRAYS: npz_bytes(explained)}
    _save(files | explanation_pictures(explained, marks), args.output, args.overwrite)
    print(args.output / _PAGE)


def _night(stager: "Stager", args: argparse.Namespace) -> "Explanation":
    from sleepjax.explain.night import explain
    from sleepjax.scoring.inputs import read_for

    recording = read_for(stager.trained, args.recording, args.channel, unit=args.unit)
    reference = args.reference and read_hypnogram(
        args.reference, scheme=args.scheme, start=recording.start
    )
    options = {name: getattr(args, name) for name in ("stage", "layer", "points", "seed")}
    return explain(stager, recording, epochs=args.epoch or (), reference=reference, **options)


def _test_subjects(trained: "Trained", args: argparse.Namespace) -> "Embedding":
    from sleepjax.experiments.evaluation import own_test_nights
    from sleepjax.explain.embedding import Source, embed

    test = own_test_nights(trained, args.source)
    nights = [Source(night.name, night.read, night.present, night.stages) for night in test]
    return embed(trained, nights, args.points, args.seed)


def _earlier_files(folder: Path, overwrite: bool) -> list[Path]:
    """The files of an earlier explanation. Raises unless they may be replaced."""
    for path in folder, *folder.parents:
        if path.is_file():
            raise InputError(f"{path} is a file. Choose a folder for --output.")
    found = sorted(path for path in folder.glob("*") if _OWN.fullmatch(path.name))
    for path in found:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a result. Choose another --output.")
        if not overwrite:
            raise InputError(f"{path} exists. Add --overwrite, or choose another --output.")
    return found


def _save(files: dict[str, bytes], folder: Path, overwrite: bool) -> None:
    """No file takes its place until all are written. Other files in the folder stay."""
    earlier = _earlier_files(folder, overwrite)
    with ExitStack() as drafts:
        for name, content in files.items():
            drafts.enter_context(replacing(folder / name)).write_bytes(content)
    for path in earlier:
        if path.name not in files:
            path.unlink()
