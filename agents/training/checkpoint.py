"""A learner's state as plain arrays and JSON, so that resuming a run cannot run code from it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from masr_gym.agents.run_files import read_arrays, write_arrays

FORMAT_VERSION = 2  # version 1 was written by torch.save

# In earlier ones, a crafted file can run code despite weights_only: CVE-2025-32434, CVE-2026-24747.
_FIRST_SAFE_TORCH = "2.10"


def write_checkpoint(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, NDArray[Any]] = {}
    structure = _encode({"format_version": FORMAT_VERSION, **state}, arrays)
    write_arrays(path, {"structure": np.array(json.dumps(structure).encode()), **arrays})


def read_checkpoint(path: Path) -> dict[str, Any]:
    """The state in a checkpoint of either version."""
    state: dict[str, Any] = _read_pickled(path) if path.suffix == ".pt" else _read_plain(path)
    if state["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"its format_version is {state['format_version']}")
    return state


def _read_plain(path: Path) -> Any:
    arrays = read_arrays(path)
    return _decode(json.loads(arrays["structure"].item()), arrays)


def _read_pickled(path: Path) -> Any:
    import torch
    from torch.torch_version import TorchVersion

    if TorchVersion(torch.__version__) < _FIRST_SAFE_TORCH:
        raise ValueError(
            f"an older masr-gym wrote it as a pickle, which torch {torch.__version__} cannot open "
            f"safely; upgrade to torch {_FIRST_SAFE_TORCH} or later"
        )
    return torch.load(path, weights_only=True)


def _encode(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """JSON for ``value``, whose arrays go to ``arrays``. An optimizer's keys are not all text."""
    name = f"array_{len(arrays)}"
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if hasattr(value, "detach"):  # a tensor, which is recognised without loading torch
        arrays[name] = value.detach().numpy()
        return {"tensor": name}
    if isinstance(value, dict):
        return {"dict": [[key, _encode(item, arrays)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [_encode(item, arrays) for item in value]}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "tensor" in value:
        import torch

        return torch.tensor(arrays[value["tensor"]])
    if "tuple" in value:
        return tuple(_decode(value["tuple"], arrays))
    return {key: _decode(item, arrays) for key, item in value["dict"]}
