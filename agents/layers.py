"""A network of tanh layers as NumPy arrays, so that a saved policy of any game needs no torch."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Weights: TypeAlias = NDArray[np.floating[Any]]
# Each layer's weights, (inputs, outputs), and biases. There is a tanh between two layers.
Layers: TypeAlias = list[tuple[Weights, Weights]]

_CHUNK = 2_048  # rows whose activations stay in the cache


def forward(layers: Layers, inputs: Weights) -> Weights:
    """The network's outputs. The last axis of ``inputs`` holds one case's inputs."""
    rows = inputs.reshape(-1, inputs.shape[-1])
    n_outputs = len(layers[-1][1])
    outputs = np.empty((len(rows), n_outputs), dtype=np.result_type(rows, layers[0][0]))
    for start in range(0, len(rows), _CHUNK):
        values = rows[start : start + _CHUNK]
        for index, (weights, biases) in enumerate(layers):
            if index > 0:
                np.tanh(values, out=values)
            values = values @ weights
            values += biases
        outputs[start : start + _CHUNK] = values
    return outputs.reshape(*inputs.shape[:-1], n_outputs)


def layers_to_arrays(layers: Layers, prefix: str = "") -> dict[str, Weights]:
    """Name the arrays. A policy with several networks gives each a prefix."""
    arrays = {}
    for index, (weights, biases) in enumerate(layers):
        arrays[f"{prefix}weights_{index}"] = weights
        arrays[f"{prefix}biases_{index}"] = biases
    return arrays


def layers_from_arrays(
    arrays: Mapping[str, Weights], n_inputs: int, n_outputs: int, prefix: str = ""
) -> Layers:
    """Undo ``layers_to_arrays``, and check that the shapes fit together."""
    layers: Layers = []
    width = n_inputs
    n_layers = sum(name.startswith(f"{prefix}weights_") for name in arrays)
    for index in range(max(n_layers, 1)):
        weights, biases = arrays[f"{prefix}weights_{index}"], arrays[f"{prefix}biases_{index}"]
        if biases.ndim != 1 or weights.shape != (width, len(biases)):
            raise ValueError(f"layer {index} has the wrong shape, {weights.shape}")
        layers.append((weights, biases))
        width = len(biases)
    if width != n_outputs:
        raise ValueError(f"the last layer has {width} outputs, not {n_outputs}")
    return layers
