"""Eager PyTorch twins of `resnet_se_lstm` and `se_resnet_bilstm`, the peers of the benchmarks.

A twin maps a signal `[batch, epoch, sample, channel]` to logits `[batch, epoch, 5]`, with every
epoch present. It shares no code with its model, so equal logits also check the model:

    python benchmarks/torch_twins.py
"""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepjax.models.resnet_se_lstm import ResnetSeLstm
from sleepjax.models.se_resnet_bilstm import SeResnetBilstm

TOLERANCE = 1e-4
_Tree = Mapping[str, Any]


def _pad_same(x: Tensor, size: int, stride: int) -> Tensor:
    """XLA's "SAME" padding, which PyTorch offers only at stride 1."""
    total = max(-x.shape[-1] % stride + size - stride, 0)
    return functional.pad(x, (total // 2, total - total // 2)) if total else x


class _StridedConv(nn.Conv1d):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(_pad_same(x, self.kernel_size[0], self.stride[0]))


class _MaxPool(nn.MaxPool1d):
    kernel_size: int
    stride: int

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(_pad_same(x, self.kernel_size, self.stride))  # x is not negative.


def _load(layer: Any, **values: Any) -> Any:
    with torch.no_grad():
        for name, value in values.items():
            if value is not None:
                getattr(layer, name).copy_(torch.tensor(np.array(value)))
    return layer


def _linear(params: _Tree) -> nn.Linear:
    inputs, features = params["kernel"].shape
    layer = nn.Linear(inputs, features, bias="bias" in params)
    return _load(layer, weight=params["kernel"].T, bias=params.get("bias"))


def _conv_norm(params: _Tree, stats: _Tree, conv: str, norm: str, stride: int = 1) -> nn.Sequential:
    kernel, bias = params[conv]["kernel"], params[conv].get("bias")
    size, inputs, features = kernel.shape
    kind, padding = (nn.Conv1d, size // 2) if stride == 1 else (_StridedConv, 0)
    layer = kind(inputs, features, size, stride, padding, bias=bias is not None)
    return nn.Sequential(
        _load(layer, weight=kernel.T, bias=bias),
        _load(
            nn.BatchNorm1d(features),
            weight=params[norm]["scale"],
            bias=params[norm]["bias"],
            running_mean=stats[norm]["mean"],
            running_var=stats[norm]["var"],
        ),
    )


class _SqueezeExcite(nn.Module):
    def __init__(self, params: _Tree) -> None:
        super().__init__()
        squeeze, excite = _linear(params["squeeze"]), _linear(params["excite"])
        self.gate = nn.Sequential(squeeze, nn.ReLU(), excite, nn.Sigmoid())

    def forward(self, x: Tensor) -> Tensor:
        return x * self.gate(x.mean(-1))[..., None]


class _Block(nn.Module):
    def __init__(self, params: _Tree, stats: _Tree, stride: int = 1, dropout: float = 0) -> None:
        super().__init__()
        self.residual = nn.Sequential(
            _conv_norm(params, stats, "conv1", "norm1", stride),
            nn.ReLU(inplace=True),
            nn.Dropout(dropout) if dropout else nn.Identity(),
            _conv_norm(params, stats, "conv2", "norm2"),
            _SqueezeExcite(params["se"]) if "se" in params else nn.Identity(),
        )
        self.shortcut: nn.Module = nn.Identity()
        if "shortcut" in params:
            self.shortcut = _conv_norm(params, stats, "shortcut", "shortcut_norm", stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.residual(x) + self.shortcut(x)).relu_()


def _lstm_weights(params: _Tree, suffix: str) -> dict[str, np.ndarray]:
    """One direction of one layer, by `nn.LSTM`'s names. Our forget gate has 1 added to it."""
    bias = params["input"]["bias"]
    return {
        f"weight_ih_{suffix}": params["input"]["kernel"].T,
        f"weight_hh_{suffix}": params["recurrent"].T,
        f"bias_ih_{suffix}": bias,
        f"bias_hh_{suffix}": np.repeat([0.0, 1.0, 0.0, 0.0], len(bias) // 4),
    }


class _Lstm(nn.Module):
    """`nn.LSTM` has tanh built in, so for ReLU its weights are stepped through by hand."""

    def __init__(self, layers: list[list[_Tree]], relu: bool = False) -> None:
        super().__init__()
        inputs, gates = layers[0][0]["input"]["kernel"].shape
        both = len(layers[0]) == 2
        self.lstm = nn.LSTM(inputs, gates // 4, len(layers), batch_first=True, bidirectional=both)
        self.relu = relu
        for i, directions in enumerate(layers):
            for params, suffix in zip(directions, (f"l{i}", f"l{i}_reverse"), strict=False):
                _load(self.lstm, **_lstm_weights(params, suffix))

    def forward(self, x: Tensor) -> Tensor:
        if not self.relu:
            return self.lstm(x)[0]
        weight_ih, weight_hh, bias_ih, bias_hh = self.lstm.all_weights[0]
        h = c = x.new_zeros(len(x), self.lstm.hidden_size)
        states = []
        for projected in functional.linear(x, weight_ih, bias_ih).unbind(1):
            i, f, g, o = (projected + functional.linear(h, weight_hh, bias_hh)).chunk(4, -1)
            c = f.sigmoid() * c + i.sigmoid() * g.relu()
            h = o.sigmoid() * c.relu()
            states.append(h)
        return torch.stack(states, 1)


class _Twin(nn.Module):
    def __init__(self, encoder: list[nn.Module], classifier: list[nn.Module]) -> None:
        super().__init__()
        self.encoder, self.classifier = nn.Sequential(*encoder), nn.Sequential(*classifier)

    def encode(self, epochs: Tensor) -> Tensor:
        # Every later layer keeps the layout of this copy. `contiguous` would not make one of a
        # single channel, and leave the slower channels-last layout.
        x = epochs.transpose(1, 2).clone(memory_format=torch.contiguous_format)
        return self.encoder(x).mean(-1)

    def forward(self, signal: Tensor) -> Tensor:
        return self.classifier(self.encode(signal.flatten(0, 1)).unflatten(0, signal.shape[:2]))


def _resnet_se_lstm(model: ResnetSeLstm, params: _Tree, stats: _Tree) -> _Twin:
    first, second, third = (
        _Block(params["encoder"][name], stats[name]) for name in ("block1", "block2", "block3")
    )
    lstm = _Lstm([[params["lstm"]]], relu=model.lstm_activation == "relu")
    return _Twin(
        [first, _MaxPool(4), second, _MaxPool(4), third],
        [nn.Dropout(model.dropout), lstm, nn.Dropout(model.dropout), _linear(params["output"])],
    )


def _se_resnet_bilstm(model: SeResnetBilstm, params: _Tree, stats: _Tree) -> _Twin:
    encoder = params["encoder"]
    stem = [_conv_norm(encoder, stats, "stem", "stem_norm", 2), nn.ReLU(True), _MaxPool(3, 2)]
    blocks = [
        _Block(block, stats[name], 2 if "shortcut" in block else 1, model.dropout)
        for name, block in sorted(encoder.items())
        if name.startswith("stage")
    ]
    stacks = [params[f"bilstm{i + 1}"] for i in range(model.stacks)]
    lstm = _Lstm([[stack["forward"], stack["backward"]] for stack in stacks])
    return _Twin(
        [*stem, *blocks], [lstm, _linear(params["dense"]), nn.ReLU(), _linear(params["output"])]
    )


def twin_of(model: ResnetSeLstm | SeResnetBilstm, variables: _Tree) -> nn.Module:
    """The same network in PyTorch, in inference mode, holding a copy of `variables`."""
    build: Any = {ResnetSeLstm: _resnet_se_lstm, SeResnetBilstm: _se_resnet_bilstm}[type(model)]
    variables = jax.device_get(variables)
    return build(model, variables["params"], variables["batch_stats"]["encoder"]).eval()


def check_equal(model: Any, variables: _Tree, twin: nn.Module, signal: np.ndarray) -> float:
    """The largest difference of logits in inference mode. Raises if it is above `TOLERANCE`."""
    present = np.ones(signal.shape[:2], bool)
    ours = jax.jit(model.apply, static_argnums=3)(variables, signal, present, False)
    training = twin.training
    with torch.no_grad():
        theirs = twin.eval()(torch.tensor(signal)).numpy()
    twin.train(training)
    difference = float(np.abs(theirs - np.asarray(ours)).max())
    if not difference <= TOLERANCE:
        raise AssertionError(f"{type(model).__name__} and its twin differ by {difference:.1e}")
    return difference


def _check(model: Any, samples: int) -> str:
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((2, 9, samples, 1), np.float32)
    init = jax.jit(model.init, static_argnums=3)
    variables = init(jax.random.key(0), signal, np.ones((2, 9), bool), False)
    # Fresh biases, scales and statistics are 0 or 1, which would hide one that was not copied.
    variables = jax.tree.map(
        lambda x: x + rng.uniform(-0.2, 0.2, x.shape).astype(x.dtype) if x.ndim == 1 else x,
        jax.device_get(variables),
    )
    difference = check_equal(model, variables, twin_of(model, variables), signal)
    return f"{type(model).__name__}, {samples} samples: logits differ by {difference:.1e}"


if __name__ == "__main__":
    print(_check(ResnetSeLstm(), 3000))
    print(_check(SeResnetBilstm(), 3000))
