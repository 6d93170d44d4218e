"""Rewrites api.md and config.md from the code: `python docs/write_reference.py`."""

import dataclasses
import importlib
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sleepjax
from sleepjax.config.fields import Experiment
from sleepjax.models import MODELS

_PLOTS = ("night_plots", "score_plots", "curves", "evidence_plots", "hilbert_plots")
_PUBLIC = {
    "sleepjax": sleepjax.__all__,
    "sleepjax.scoring.staging": ["Stager"],
    "sleepjax.config": ["base_config", "Sweep"],
    "sleepjax.models": ["build_model", "EpochwiseModel", "sow_members"],
    "sleepjax.datasets": ["Cohort", "Night", "Epochs"],
    "sleepjax.datasets.prepared.builder": ["Sleepjax"],
    "sleepjax.explain.night": ["explain"],
    "sleepjax.explain.layers": ["list_layers"],
    "sleepjax.reports.table": ["Row", "markdown_table", "csv_table"],
    "sleepjax.reports.pages.sweep_page": ["plot_sweep"],
}
_MODEL_FIELDS = {  # Those that have no comment of their own.
    "width": "A factor on the number of features in each layer.",
    "dropout": "The dropout rate.",
    "se": "Squeeze-and-excitation in each block.",
    "dense_features": "Of the last hidden layer, before `width`.",
}
_NOTE = "<!-- Written by docs/write_reference.py. -->"
SETUP = """\
import json
from pathlib import Path

import sleepjax
from sleepjax.explain.night import explain

recording = sleepjax.read_recording("night.edf")
reference = sleepjax.read_hypnogram("night-hypnogram.csv")
scored = sleepjax.load().predict(recording)
why = explain(sleepjax.load(), recording, epochs=[12], points=50)

config = sleepjax.get_config("resnet_se_lstm:synthetic")  # Shrunk, to train in seconds.
config.data.update(simulated_subjects=4, simulated_hours=0.5, first_seconds=1)
config.model.width, config.sequence.length, config.split.folds = 0.125, 4, 4
config.train.update(batch_size=8, passes=3)
metrics = sleepjax.train(config, "runs/a").metrics
history = [json.loads(line) for line in Path("runs/a/history.jsonl").read_text().splitlines()]
"""


def public() -> Iterator[tuple[str, Any]]:
    """Each documented function, class and method, by its dotted name."""
    plots = (importlib.import_module(f"sleepjax.reports.plots.{name}") for name in _PLOTS)
    drawn = {
        module.__name__: [
            name
            for name, value in vars(module).items()
            if name.startswith("plot_") and value.__module__ == module.__name__
        ]
        for module in plots
    }
    for module, names in (_PUBLIC | drawn).items():
        for name in names:
            yield f"{module}.{name}", (value := getattr(importlib.import_module(module), name))
            if name in ("Stager", "Hypnogram", "Recording"):
                members = (inspect.getattr_static(value, n) for n in vars(value) if n[0] != "_")
                for member in members:
                    if inspect.isfunction(function := getattr(member, "fget", member)):
                        yield f"{name}.{function.__name__}", function


def _entry(name: str, value: Any) -> str:
    arguments = ""
    if inspect.isfunction(value) or (dataclasses.is_dataclass(value) and "Model" not in name):
        parameters = inspect.signature(value).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        arguments = str(inspect.Signature(bare)).replace("<factory>", "...")
    text, _, example = (inspect.getdoc(value) or "").partition(">>> ")
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"^ {4}(\w[\w, ]*):", r"- `\1`:", text, flags=re.MULTILINE)
    example = example and f"\n\n```pycon\n>>> {example}\n```"
    return f"## `{name}{arguments}`\n\n{text.strip()}{example}\n"


def _table(kind: Any, prefix: str) -> str:
    rows, source = ["| Field | Default | Meaning |", "| --- | --- | --- |"], inspect.getsource(kind)
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING or field.name == "parent":
            continue
        found = re.search(rf"((?:^ +# .*\n)*)^    {field.name}: .*?(?:  # (.*))?$", source, re.M)
        if not found:
            continue
        meaning = " ".join(f"{found[1].replace('#', '')} {found[2] or ''}".split())
        meaning = meaning or _MODEL_FIELDS.get(field.name, "")
        if typing.get_origin(field.type) is typing.Literal:
            meaning += " One of " + ", ".join(f"`{x}`" for x in typing.get_args(field.type)) + "."
        rows.append(f"| `{prefix}{field.name}` | `{field.default!r}` | {meaning.strip()} |")
    return "\n".join(rows)


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    api = [
        f"# API reference\n\n{_NOTE}\n\nThe examples use the files of `sleepjax sample`, and these "
        f"names:\n\n```python\n{SETUP}```\n",
        *(_entry(*entry) for entry in public()),
    ]
    config = [
        f"# Config fields\n\n{_NOTE}\n\nThese are the defaults, which a config file changes. "
        "`datasets.LABEL` takes the fields of `data`, for one of\n"
        "[several data sets](training.md#several-data-sets).",
        _table(Experiment, ""),
    ]
    for field in dataclasses.fields(Experiment):
        if dataclasses.is_dataclass(kind := field.type):
            config += [
                f"## `{field.name}`",
                inspect.getdoc(kind) or "",
                _table(kind, f"{field.name}."),
            ]
    config.append(
        "## `model`\n\n`model.name` is one of these [models](models.md), or `module:name`."
    )
    for name, model in MODELS.items():
        config += [f"### `{name}`", inspect.getdoc(model) or "", _table(model, "model.")]
    return {"api.md": "\n".join(api), "config.md": "\n\n".join(config) + "\n"}


if __name__ == "__main__":
    for page, content in pages().items():
        Path(__file__).with_name(page).write_text(content, encoding="utf-8")
