"""What Python programs and the commands call: `train`, `crossval` and `evaluate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sleepjax.config import parts
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import flat_fields, to_experiment, with_overrides
from sleepjax.errors import InputError
from sleepjax.experiments.crossval import cross_validate
from sleepjax.experiments.evaluation import default_output, evaluate_other, evaluate_run
from sleepjax.experiments.run import run
from sleepjax.scoring import inference
from sleepjax.scoring.staging import Stager
from sleepjax.storage.trained import read_trained
from sleepjax.training import step


def train(config: Any, workdir: str | Path) -> Stager:
    """Trains or resumes the run in `workdir`, evaluates it, and returns its model.

    An interrupt saves, and raises a `KeyboardInterrupt`. The same call goes on from there.

    >>> model = train(config, "runs/a")
    >>> -1 <= model.metrics["kappa"] <= 1
    True
    """
    return Stager(run(_fresh(config), Path(workdir).expanduser()))


def crossval(
    config: Any, workdir: str | Path, folds: Sequence[int] | None = None
) -> dict[str, Any]:
    """Trains the unfinished folds, of all or of `folds`, and returns the pooled metrics.

    >>> crossval(config, "runs/cv", folds=[0])["missing_folds"]
    [1, 2, 3]
    """
    _fresh(config)
    return cross_validate(config, Path(workdir).expanduser(), folds)


def evaluate(
    model: Stager | str | Path,
    dataset: Any = None,
    source: str | Path = "",
    *,
    data: Mapping[str, Any] | None = None,
    output: str | Path | bool = False,
) -> dict[str, Any]:
    """The metrics on every night of `dataset`; without one, on the run's own test subjects.

    Args:
        model: What `load` returns, or takes.
        dataset: A data set's name, or a `Cohort`.
        source: The folder of its nights.
        data: More fields of its `data` section, as in `{"channels": ["C4-M1"]}`.
        output: Where to write the metrics, predictions and report: by default nowhere, and
            with `True` in the run folder.

    >>> evaluate("bundled", "synthetic", data={"simulated_subjects": 1})["epochs"]
    960
    """
    trained = model.trained if isinstance(model, Stager) else read_trained(model)
    name = dataset and parts.as_part(dataset, "data.name")
    if isinstance(output, bool):
        folder = default_output(trained, name) if output else None
    else:
        folder = Path(output).expanduser()
    if not name:
        for field in data or ():
            raise InputError(f"data.{field} can be set only along with another data set.")
        return evaluate_run(trained, folder, str(source))
    fields = {"name": name, "source": str(source), **(data or {})}
    config = with_overrides(Experiment(), {f"data.{k}": v for k, v in fields.items()})
    return evaluate_other(trained, config, folder, same_nights=output is True)


def _fresh(config: Any) -> Experiment:
    """A user's parts may read globals that have changed since they were last compiled."""
    experiment = to_experiment(config)
    if any(parts.is_own(flat_fields(experiment)[name]) for name in parts.FIELDS):
        step.forget_compilations()
        inference.forget_compilations()
    return experiment
