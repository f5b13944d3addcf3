"""The built-in kinds of ``active_days``: from a JSON-like dictionary to a distribution."""

import hashlib
import inspect
import json
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from masr_gym.common.arrays import Floats
from masr_gym.common.checks import one_of, real_number, require_size, whole_days, whole_number
from masr_gym.core.distributions import (
    DaySource,
    Distribution,
    Homogeneous,
    Independent,
    Listed,
    SharedChurn,
    pmf_from_hazard,
)
from masr_gym.core.game import Game, check_instances

_LONGEST_DESCRIPTION = 2_000
_MOST_NESTING = 20
_Made = TypeVar("_Made")


def make_source(active_days: Any, game: Game) -> DaySource:
    """Turn the ``active_days`` argument into an object with ``sample``."""
    if isinstance(active_days, Distribution):
        return active_days if active_days.game == game else _from_spec(active_days.spec, game)
    if callable(getattr(active_days, "sample", None)):
        source: DaySource = active_days
        return source
    return _from_spec(active_days, game)


def as_json(source: object) -> dict[str, Any]:
    """A built-in source's or predictor's dictionary in JSON types; for a user's own, its class."""
    if not type(source).__module__.startswith("masr_gym.core."):
        return {"kind": "custom", "class": type(source).__name__}
    text = json.dumps(vars(source)["spec"], default=lambda array: array.tolist())
    spec: dict[str, Any] = json.loads(text)
    return spec


def describe(source: object) -> dict[str, Any]:
    """Like ``as_json``, but a digest stands in for a long list of days."""
    spec = as_json(source)
    text = json.dumps(spec, sort_keys=True)
    if len(text) <= _LONGEST_DESCRIPTION:
        return spec
    return {"kind": spec["kind"], "sha256": hashlib.sha256(text.encode()).hexdigest()}


def from_spec(
    argument: str, kinds: Mapping[str, Callable[..., _Made]], spec: Mapping[str, Any], game: Game
) -> _Made:
    """Call the function of the kind that ``spec`` names, with the game and the other entries."""
    kind = one_of(f"{argument} kind", spec["kind"], kinds)
    given = {key: value for key, value in spec.items() if key != "kind"}
    parameters = dict(list(inspect.signature(kinds[kind]).parameters.items())[1:])
    for key in given:
        one_of(f"{kind} parameter", key, parameters or ["none"])
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in given:
            raise ValueError(f"{argument} of kind {kind} needs the parameter {key!r}")
    return kinds[kind](game, **given)


def check_weights(name: str, weights: Any, n: int) -> Floats:
    if np.shape(weights) != (n,):
        raise ValueError(f"{name} must have one number for each of {n} rows")
    is_plain = isinstance(weights, np.ndarray) and weights.dtype.kind in "iuf"
    if not (is_plain and (np.abs(weights) < 1e300).all()):
        weights = [real_number(f"each of {name}", each) for each in weights]
    shares = np.array(weights, dtype=np.float64)
    if shares.min() < 0 or shares.sum() == 0:
        raise ValueError(f"{name} must be non-negative, and not all zero")
    return shares


def _from_spec(spec: Any, game: Game) -> Distribution:
    if not isinstance(spec, Mapping) or "kind" not in spec:
        raise ValueError(
            'active_days must be a dictionary such as {"kind": "uniform"}, or an object with '
            f"sample(rng, game, n), not {reprlib.repr(spec)}; the kinds are: {', '.join(_KINDS)}"
        )
    return from_spec("active_days", _KINDS, spec, game)


def _day_range(game: Game, kind: str, low: Any, high: Any) -> tuple[int, int]:
    low = whole_number("active_days low", low)
    high = game.max_days if high is None else whole_number("active_days high", high)
    if max(low, high) > game.max_days:
        raise ValueError(
            f"active_days ({kind}) reaches day {max(low, high)}, above max_days={game.max_days}; "
            "raise max_days, or pass active_days with a lower range"
        )
    if low > high:
        raise ValueError(f"active_days low={low} is above high={high}")
    return low, high


def _truncated_normal(
    game: Game, mean: Any, std: Any, low: Any = 1, high: Any = None
) -> Distribution:
    mean = real_number("active_days mean", mean)
    std = real_number("active_days std", std, positive=True)
    low, high = _day_range(game, "truncated_normal", low, high)
    weights = np.zeros(game.max_days)
    weights[low - 1 : high] = _rounded_normal(mean, std, low, high) if low < high else 1
    spec = {"kind": "truncated_normal", "mean": mean, "std": std, "low": low, "high": high}
    return Independent(game, spec, weights)


def _rounded_normal(mean: float, std: float, low: int, high: int) -> Floats:
    from scipy.special import log_ndtr  # scipy.stats would slow every gym.make by its import

    edges = (np.clip(np.arange(low, high + 2) - 0.5, low, high) - mean) / std
    # Each day's mass is taken in its nearer tail and in logarithms, where no digits cancel.
    left, right = edges[:-1], edges[1:]
    near = log_ndtr(np.where(left > 0, -left, right))
    far = log_ndtr(np.where(left > 0, -right, left))
    with np.errstate(all="ignore"):
        weights: Floats = np.nan_to_num(np.exp(near - near.max()) * -np.expm1(far - near))
    if not weights.sum() > 0:
        raise ValueError(f"active_days mean={mean}, std={std} gives no weight to {low}..{high}")
    return weights


def _uniform(game: Game, low: Any = 1, high: Any = None) -> Distribution:
    low, high = _day_range(game, "uniform", low, high)
    weights = np.zeros(game.max_days)
    weights[low - 1 : high] = 1
    return Independent(game, {"kind": "uniform", "low": low, "high": high}, weights)


def _geometric(game: Game, p: Any) -> Distribution:
    p = real_number("active_days p", p, positive=True)
    if p > 1:
        raise ValueError(f"active_days p must be at most 1, not {p}")
    pmf = pmf_from_hazard(np.full(game.max_days, p))
    return Independent(game, {"kind": "geometric", "p": p}, pmf)


def _shared_churn(game: Game, a: Any, b: Any) -> Distribution:
    a = real_number("active_days a", a, positive=True)
    b = real_number("active_days b", b, positive=True)
    return SharedChurn(game, {"kind": "shared_churn", "a": a, "b": b}, a, b)


def _homogeneous(game: Game, of: Any) -> Distribution:
    nested, depth = of, 1
    while isinstance(nested, Mapping) and "of" in nested:
        nested, depth = nested["of"], depth + 1
        require_size("the depth to which active_days is nested", depth, _MOST_NESTING)
    inner = _from_spec(of, game)
    return Homogeneous(game, {"kind": "homogeneous", "of": inner.spec}, inner)


def _empirical(game: Game, values: Any, weights: Any = None) -> Distribution:
    days = whole_days("active_days values", values, game.max_days)
    if days.ndim != 1 or not days.size:
        raise ValueError("active_days values must be a flat list of at least one day")
    spec: dict[str, Any] = {"kind": "empirical", "values": days}
    if weights is not None:
        spec["weights"] = weights = check_weights("active_days weights", weights, len(days))
    counts = np.bincount(days - 1, weights, minlength=game.max_days).astype(np.float64)
    return Independent(game, spec, counts)


def _instances(game: Game, rows: Any, weights: Any = None) -> Distribution:
    days = check_instances(game, rows, "active_days rows")
    if days.ndim != 2:
        raise ValueError("active_days rows must be a list of instances, such as [[3, 5], [2, 2]]")
    spec = {"kind": "instances", "rows": days}
    if weights is None:
        return Listed(game, spec, days, np.full(len(days), 1 / len(days)))
    shares = check_weights("active_days weights", weights, len(days))
    return Listed(game, {**spec, "weights": shares}, days, shares / shares.sum())


_KINDS: dict[str, Callable[..., Distribution]] = {
    "truncated_normal": _truncated_normal,
    "uniform": _uniform,
    "geometric": _geometric,
    "shared_churn": _shared_churn,
    "homogeneous": _homogeneous,
    "empirical": _empirical,
    "instances": _instances,
}
