"""Cheap ways to look at a model. Compiling, not running, is what these tests spend time on."""

from functools import partial

import jax
import numpy as np

quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def convolve(x, kernel, dilation=1):
    """A zero-padded convolution of `[n, time, channel]` by `[size, channel, feature]`."""
    reach = len(kernel) // 2 * dilation
    padded = np.pad(x, ((0, 0), (reach, reach), (0, 0)))
    return sum(padded[:, i * dilation :][:, : x.shape[1]] @ tap for i, tap in enumerate(kernel))


def traced(model, samples=3000, channels=1, epochs=1):
    """The shapes of a model's parameters and of its layers' outputs, with nothing computed."""

    def init(signal, present):
        options = {"capture_intermediates": True, "mutable": True}
        return model.init(jax.random.key(0), signal, present, False, **options)

    signal = jax.ShapeDtypeStruct((1, epochs, samples, channels), np.float32)
    variables = jax.eval_shape(init, signal, jax.ShapeDtypeStruct((1, epochs), bool))
    return variables["params"], variables["intermediates"]


def output_shape(outputs, path):
    for name in path.split("/"):
        outputs = outputs[name]
    return outputs["__call__"][0].shape


def count(params):
    return sum(leaf.size for leaf in jax.tree.leaves(params))


def random_variables(module, *inputs):
    """Variables in which nothing is 0 or 1, so that a forgotten bias or scale shows."""
    rng = np.random.default_rng(1)

    def draw(path, leaf):
        if path[-1].key in ("scale", "var"):
            return rng.uniform(0.5, 1.5, leaf.shape).astype(np.float32)
        return rng.normal(0, np.prod(leaf.shape[:-1] or 4) ** -0.5, leaf.shape).astype(np.float32)

    shapes = jax.eval_shape(lambda: module.init(jax.random.key(0), *inputs))
    return jax.tree.map_with_path(draw, shapes)


def run(module, variables, *inputs):
    """The output, and every layer's output by its path, as in `outputs["encoder/conv1"]`."""
    apply = quick_jit(lambda v: module.apply(v, *inputs, capture_intermediates=True))
    output, state = apply(variables)
    layers = {
        "/".join(key.key for key in path[:-2]): np.asarray(value)
        for path, value in jax.tree.leaves_with_path(state["intermediates"])
        if path[-2].key == "__call__"
    }
    return np.asarray(output), layers
