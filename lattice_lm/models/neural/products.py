"""Faster matrix products on a CPU. They replace a network's linear layers; all else stays in float32."""

import functools
import threading
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers.pytorch_utils import Conv1D

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel, kernel

_MIXING_STEPS = 3
_STEP_GAIN = 2.0
"""Each step multiplies a row's length by this."""


def cpu_has(feature: str) -> bool:
    """Of `vnni` and `avx512_bf16`, the instructions that make int8 and bfloat16 products quick."""
    test = getattr(torch.cpu, f"_is_{feature}_supported", None)
    return bool(test and test() and torch.backends.mkldnn.is_available())


@functools.cache
def _works(layer: type) -> bool:
    """Both kinds of layer call private parts of torch. Where a release lacks them, the next best layer serves."""
    weight = torch.ones(8, 8)
    try:
        trial = Int8Linear(weight, None, threading.local()) if layer is Int8Linear else PackedLinear(weight, None)
        return bool(torch.allclose(trial(torch.ones(32, 8)), torch.tensor(8.0), rtol=0.05))
    except (AttributeError, RuntimeError, TypeError):
        return False


def replace_products(network: Any, precision: str) -> list[tuple[nn.Module, str, nn.Module]]:
    """Return each of the old layers after its parent and its name there."""
    recent, replaced = threading.local(), []
    for parent in list(network.modules()):
        for name, layer in parent.named_children():
            if type(layer) not in (nn.Linear, Conv1D):
                continue
            replaced.append((parent, name, layer))
            weight = layer.weight.data if type(layer) is nn.Linear else layer.weight.data.T.contiguous()
            if precision == "int8" and weight.shape[1] % 4 == 0 and _works(Int8Linear):
                setattr(parent, name, Int8Linear(weight, layer.bias, recent))
            elif precision == "bfloat16" and cpu_has("avx512_bf16") and _works(PackedLinear):
                setattr(parent, name, PackedLinear(weight.bfloat16(), layer.bias))
            elif _works(PackedLinear):
                setattr(parent, name, PackedLinear(weight, layer.bias))
    return replaced


class PackedLinear(nn.Module):
    """Goes through oneDNN, with the weights laid out for it once. On AMD's CPUs it has twice MKL's speed."""

    def __init__(self, weight: Tensor, bias: Tensor | None) -> None:
        super().__init__()
        self._packed, self._dtype, self.bias = torch.ops.mkldnn._reorder_linear_weight(weight, 256), weight.dtype, bias

    def forward(self, inputs: Tensor) -> Tensor:
        outputs = torch.ops.mkldnn._linear_pointwise(inputs.to(self._dtype), self._packed, None, "none", [], "").float()
        return outputs if self.bias is None else outputs.add_(self.bias)


class Int8Linear(nn.Module):
    """Rounds each row of the weights, and each token's input, to 8 bits at a scale of its own.

    A few inputs are far larger than the rest, and would leave those few bits. So both sides are first turned by one
    orthogonal map, which spreads each number over 64 and leaves the product as it was.
    """

    def __init__(self, weight: Tensor, bias: Tensor | None, recent: threading.local) -> None:
        super().__init__()
        rounded, self._scales = _rounded(weight.numpy())
        self._weight, self.bias, self._recent = torch.from_numpy(rounded).T, bias, recent

    def forward(self, inputs: Tensor) -> Tensor:
        # Queries, keys and values are made of one input, as are the two halves of a gate.
        if getattr(self._recent, "inputs", None) is not inputs:
            self._recent.inputs = inputs
            self._recent.rounded = _rounded(inputs.reshape(-1, inputs.shape[-1]).contiguous().numpy())
        rounded, scales = self._recent.rounded
        sums = torch._int_mm(torch.from_numpy(rounded), self._weight)
        outputs = sums.view(torch.float32)
        _scale_in_place(outputs.numpy(), scales, self._scales)
        outputs = outputs.view(*inputs.shape[:-1], -1)
        return outputs if self.bias is None else outputs.add_(self.bias)


@hot_kernel
def _mix(row: Floats, mixed: Floats) -> None:
    """A Hadamard transform of each four numbers that are a quarter of the row apart."""
    quarter = len(row) // 4
    first, second, third, fourth = row[:quarter], row[quarter:], row[2 * quarter :], row[3 * quarter :]
    for at in range(quarter):
        sum_a, difference_a = first[at] + second[at], first[at] - second[at]
        sum_b, difference_b = third[at] + fourth[at], third[at] - fourth[at]
        mixed[4 * at] = sum_a + sum_b
        mixed[4 * at + 1] = difference_a + difference_b
        mixed[4 * at + 2] = sum_a - sum_b
        mixed[4 * at + 3] = difference_a - difference_b


@kernel
def _rounded(rows: Floats) -> tuple[Ints, Floats]:
    """Return the turned rows as whole numbers, and what each row's unit is worth."""
    rounded, scales = np.empty(rows.shape, np.int8), np.empty(len(rows), np.float32)
    mixed, spare = np.empty(rows.shape[1], np.float32), np.empty(rows.shape[1], np.float32)
    largest = np.empty(1, np.int32)
    for index in range(len(rows)):
        _mix(rows[index], mixed)
        for _ in range(_MIXING_STEPS - 1):
            _mix(mixed, spare)
            mixed, spare = spare, mixed
        # Without its sign a float sorts as its bits do, and a maximum of integers is compiled to vector code.
        bits, most = mixed.view(np.int32), np.int32(1 << 26)
        for at in range(len(bits)):
            most = max(most, np.int32(bits[at] & 0x7FFFFFFF))
        largest[0] = most
        factor, row = np.float32(127) / largest.view(np.float32)[0], rounded[index]
        for at in range(len(row)):
            row[at] = np.int32(np.rint(mixed[at] * factor))
        scales[index] = 1 / (factor * _STEP_GAIN**_MIXING_STEPS)
    return rounded, scales


@hot_kernel
def _scale_in_place(outputs: Floats, row_scales: Floats, column_scales: Floats) -> None:
    """`outputs` comes holding the bits of 32-bit integers."""
    for index in range(len(outputs)):
        row, scale = outputs[index], row_scales[index]
        for at in range(len(row)):
            row[at] = np.float32(np.float32(row[at]).view(np.int32)) * scale * column_scales[at]
