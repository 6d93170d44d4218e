"""Scoring with se_resnet_bilstm, against PyTorch: window by window, and encoding each epoch once.

python benchmarks/score_night.py [EPOCHS]
"""

import statistics
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from race import race, ratio

from sleepjax.cli.process import tune_allocator, tune_for_scoring
from sleepjax.config.loading import load_config

CONFIG = load_config("se_resnet_bilstm")
EPOCHS = int(sys.argv[1]) if sys.argv[1:] else 96
SIGNAL = np.random.default_rng(0).normal(size=(EPOCHS, 3000, 1)).astype(np.float32)


def _model() -> tuple[Any, Any]:
    from sleepjax.models import build_model
    from sleepjax.training.step import init_variables

    model = build_model(CONFIG.model)
    return model, init_variables(model, (1, *SIGNAL.shape[1:]), 0)


def ours() -> Callable[[], Any]:
    tune_for_scoring()
    from sleepjax.scoring.inference import night_probabilities, on_local_devices

    model, variables = _model()
    variables, present = on_local_devices(variables), np.ones(EPOCHS, bool)
    return lambda: night_probabilities(model, variables, SIGNAL, present, CONFIG.sequence)


def pytorch(chunk: int) -> Callable[[], Any]:
    tune_allocator()
    import torch
    from torch_twins import check_equal, twin_of

    (model, variables), length = _model(), CONFIG.sequence.length
    twin = twin_of(model, variables)
    check_equal(model, variables, twin, SIGNAL[None, :length])
    padded = torch.tensor(np.pad(SIGNAL, [(length // 2, length // 2), (0, 0), (0, 0)]))

    @torch.inference_mode()
    def by_window() -> list[Any]:
        return [twin(padded[None, i : i + length])[0, length // 2] for i in range(EPOCHS)]

    @torch.inference_mode()
    def once() -> Any:
        features = torch.cat([twin.encode(part) for part in torch.tensor(SIGNAL).split(chunk)])
        features = torch.nn.functional.pad(features, (0, 0, length // 2, length // 2))
        return twin.classifier(features.unfold(0, length, 1).transpose(1, 2))[:, length // 2]

    return once if chunk else by_window


if __name__ == "__main__":
    peers = {f"PyTorch, each epoch once, {n} at a time": partial(pytorch, n) for n in (8, 32)}
    peers["PyTorch, window by window"] = partial(pytorch, 0)
    times = race({"sleepjax": ours, **peers}, rounds=3)
    for name, seconds in times.items():
        print(f"{name}: {EPOCHS / statistics.median(seconds):.1f} epochs/s")
    for name in peers:
        print(f"speed-up over {name}: {ratio(times[name], times['sleepjax'])}")
