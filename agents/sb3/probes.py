"""Checking by experiment what a wrapper does. Only copies are stepped, never the caller's own."""

import io
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from masr_gym.agents.sb3.stages import Stage, Unscorable
from masr_gym.agents.vec_env import MASkiRentalVecEnv
from masr_gym.analysis.play.forms import BUYING_DAY, Form
from masr_gym.envs.single import MASkiRentalEnv

_BUYING_RATES = (0.0, 0.03, 0.1, 0.5)  # of an episode's steps; they take turns


def cannot_follow(wrapper: str, cause: str) -> Unscorable:
    return Unscorable(
        f"was trained behind {wrapper}, which {cause}. Score an object whose predict takes raw "
        "observations and does the same itself; or, if it leaves observations and actions alone, "
        "save the model and score the .zip"
    )


@contextmanager
def probing(wrapper: object) -> Iterator[None]:
    try:
        yield
    except Unscorable:
        raise
    except Exception as error:  # the wrapper is the user's code
        cause = f"could not be tried on a copy ({type(error).__name__}: {error})"
        raise cannot_follow(type(wrapper).__name__, cause) from error


def plain_environment(form: Form) -> gymnasium.Env[Any, Any]:
    return MASkiRentalEnv(**_arguments(form))


def _arguments(form: Form) -> dict[str, Any]:
    arguments = {**asdict(form.game), "active_days": {"kind": "uniform"}, "control": form.control}
    noisy = {"kind": "lognormal", "sigma": 0.5}
    return arguments | ({"predictions": noisy} if form.predictions else {})


def copy_onto(wrapper: Any, replacements: Mapping[int, object]) -> Any:
    """A copy of one wrapper, in which the objects with these ids are replaced.

    Unlike ``deepcopy``, cloudpickle also copies what a closure holds, such as running statistics.
    """
    twin = object.__new__(type(wrapper))
    kept = {**replacements, id(wrapper): twin}

    class Writer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: object) -> str | None:
            if isinstance(item, type | ModuleType):
                kept[id(item)] = item
            return str(id(item)) if id(item) in kept else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            return kept[int(key)]

    buffer = io.BytesIO()
    Writer(buffer).dump(vars(wrapper))
    vars(twin).update(Reader(io.BytesIO(buffer.getvalue())).load())
    return twin


class Spy(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Stands under a wrapper, and records what reaches the environment and what comes back."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.actions: list[Any] = []
        self.observations: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self.actions, self.observations = [], [np.copy(result[0])]
        return result

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.actions.append(np.copy(action))
        self.observations.append(np.copy(result[0]))
        return result


def require_same_play(wrapper: Any, spy: Spy, stage: Stage, form: Form, masked: bool) -> None:
    """Refuse a copied wrapper unless it passes actions on, and shows what ``stage`` does."""
    name, rng = type(wrapper).__name__, np.random.default_rng(0)
    episodes: list[tuple[list[Any], list[Any]]] = []
    steps = 0
    while steps < _steps(form):
        rate = _BUYING_RATES[len(episodes) % len(_BUYING_RATES)]
        shown, actions = [np.copy(wrapper.reset(seed=len(episodes))[0])], []
        done = False
        while not done and steps < _steps(form):
            if masked and not np.array_equal(_masks(wrapper), _masks(spy)):
                raise cannot_follow(name, "masks other actions than the environment does")
            actions.append(_some_actions(form, rng, rate, form.action_space.shape))
            observation, _, terminated, truncated, _ = wrapper.step(actions[-1].copy()[()])
            shown.append(np.copy(observation))
            done, steps = terminated or truncated, steps + 1
        if not np.array_equal(actions, spy.actions):
            raise cannot_follow(name, "changes, adds or drops actions")
        episodes.append((spy.observations[:-1], shown[:-1]))

    # Only now, so that a stage which peeks at the environment, or keeps count, gets it wrong.
    for raw, shown in episodes:
        memory = stage.initial_memory(1)
        for observation, expected in zip(raw, shown, strict=True):
            (mine,), memory = stage.apply(observation[None], memory)
            if mine.shape != expected.shape or not np.allclose(mine, expected, 1e-6, 1e-7):
                raise cannot_follow(name, "changes observations in a way that cannot be followed")


def require_no_effect(wrapper: VecEnvWrapper, form: Form, masked: bool) -> None:
    """Refuse a VecEnv wrapper unless a copy of it plays just as the plain environment does."""
    inner, plain = (MASkiRentalVecEnv(wrapper.num_envs, **_arguments(form)) for _ in range(2))
    members = vars(wrapper).get("class_attributes")
    twin = copy_onto(wrapper, {id(wrapper.venv): inner, id(members): members})
    inner.seed(0)
    plain.seed(0)
    rng, shape = np.random.default_rng(0), (plain.num_envs, *(form.action_space.shape or ()))
    is_same = np.array_equal(twin.reset(), plain.reset())
    for step in range(_steps(form)):
        rate = _BUYING_RATES[step * len(_BUYING_RATES) // _steps(form)]
        actions = _some_actions(form, rng, rate, shape)
        is_same &= not masked or np.array_equal(
            twin.env_method("action_masks"), plain.action_masks()
        )
        shown, *_, infos = twin.step(actions.copy())
        expected, *_, plain_infos = plain.step(actions)
        is_same &= np.array_equal(shown, np.asarray(expected))
        if not is_same or [i["cost"] for i in infos] != [i["cost"] for i in plain_infos]:
            raise cannot_follow(type(wrapper).__name__, "changes observations or actions")


def _steps(form: Form) -> int:
    return min(max(600, 6 * form.game.max_days), 20_000)


def _masks(env: gymnasium.Env[Any, Any]) -> Any:
    return np.ravel(env.get_wrapper_attr("action_masks")())


def _some_actions(form: Form, rng: np.random.Generator, rate: float, shape: Any) -> Any:
    waits = form.n_actions - 1 if form.kind == BUYING_DAY else 0
    return np.where(rng.random(shape) < rate, rng.integers(form.n_actions, size=shape), waits)
