"""Each config's train step on 30-s epochs, by XLA's own analysis of its CPU form. Nothing is run.

python benchmarks/step_costs.py

XLA counts a loop's body once, so the FLOPs of recurrent layers are understated.
"""

import jax
import numpy as np

from sleepjax.config.loading import load_config
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.devices import data_mesh
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.models import MODELS
from sleepjax.preprocessing.preprocess import preprocess
from sleepjax.training import step

GPUS, FLOPS_EACH = 8, 10e12  # An assumption, for the estimate: what each GPU sustains in float32.


def row(name: str) -> str:
    config = load_config(name)
    night = cut_epochs(simulate_night(0, hours=0.5).recording)
    shape = preprocess(night, config.preprocessing, name)[0].shape[1:]
    recipe, rows = step.make_recipe(config), (config.train.batch_size, config.sequence.length)
    variables = step.init_variables.eval_shape(recipe.model, (1, *shape), np.int32(0))
    state = step.init_state.eval_shape(recipe, variables)
    batch = {
        "signal": jax.ShapeDtypeStruct((*rows, *shape), np.float32),
        "present": np.ones(rows, bool),
        "stages": np.zeros(rows, np.int32),
    }
    inputs = step.StepInputs(np.int32(0), np.ones(5, np.float32), step.Clock())
    lowered = step.jitted_step(recipe, data_mesh()).lower(state, batch, inputs, np.zeros(1, bool))
    flops, memory = lowered.cost_analysis()["flops"], lowered.compile().memory_analysis()
    gib = (memory.temp_size_in_bytes + memory.argument_size_in_bytes) / 2**30
    step_ms = 1000 * flops / GPUS / FLOPS_EACH
    return f"| `{name}` | {rows[0]} × {rows[1]} | {flops / 1e9:,.1f} | {gib:.2f} | {step_ms:.3f} |"


if __name__ == "__main__":
    print(
        "| Config | Batch × epochs | GFLOP a step | GiB a step | ms a step on 8 GPUs, estimated |"
    )
    print("| --- | ---: | ---: | ---: | ---: |")
    for model in MODELS:
        print(row(model), flush=True)
