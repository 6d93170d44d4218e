"""What the commands that train have in common: their flags, and how they print scores."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def add_config_arguments(parser: argparse.ArgumentParser, need_workdir: bool = True) -> None:
    """Adds `--config`, `--workdir` and the flags of a run over several processes."""
    parser.epilog = "Override any field with --config.SECTION.FIELD=VALUE."
    parser.set_defaults(overrides={})
    parser.add_argument(
        "--config",
        required=True,
        metavar="FILE_OR_NAME[:DATASET]",
        help="such as resnet_se_lstm:sleep-edf-20",
    )
    parser.add_argument(
        "--workdir",
        type=Path,
        required=need_workdir,
        help="where the run is kept, and resumed from",
    )


def print_scores(metrics: Mapping[str, Any] | None, report: Path) -> None:
    """Prints the headline figures with their caveats, and where the report is."""
    from sleepjax.reports.text import no_interval

    if metrics:
        print(metrics["protocol"])
        if metrics["simulated"]:
            print("These nights are simulated: the scores say nothing about real EEG.")
        print(f"{'epochs':<18} {metrics['epochs']:,}")
        for name in ("accuracy", "balanced_accuracy", "macro_f1", "kappa"):
            value, interval = metrics[name], (metrics["intervals"] or {}).get(name)
            text = "undefined" if value is None else f"{value:.3f}"
            if interval and None not in interval:
                text += f"  (95 % interval {interval[0]:.3f} to {interval[1]:.3f})"
            print(f"{name:<18} {text}")
        for label, own in metrics.get("datasets", {}).items():
            figures = (f"{n} {own[n]:.3f}" for n in ("accuracy", "kappa") if own[n] is not None)
            print(f"{label:<18} {own['epochs']:,} epochs, {', '.join(figures)}")
        if note := no_interval(metrics):
            print(note)
    print(f"{'report':<18} {report}")
