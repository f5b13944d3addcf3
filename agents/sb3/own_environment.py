"""Episodes in a model's own environment: to check unknown wrappers (step 2), or to score (3)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import gymnasium
import numpy as np
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3.common.vec_env import DummyVecEnv, unwrap_vec_normalize

from masr_gym.agents.sb3.model import Model, Unscorable
from masr_gym.agents.sb3.recognise import ONE_SLOT, Setup
from masr_gym.agents.sb3.stages import Batch, Chain
from masr_gym.common.adapt import Options
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.predict import choices_of

_RANDOM_SHARES = (0.0, 0.03, 0.1, 0.5)  # of an episode's actions in the check; they take turns
_FEWEST_EPISODES, _FEWEST_STEPS = 16, 600
# While these attributes have these values, wrappers keep their statistics and monitors their files.
_PAUSED: dict[str, Any] = {"training": False, "_update_running_mean": False, "results_writer": None}

# From a batch's observations, state, episode starts and masks to its actions and next state.
_Predict = Callable[[Any, Any, Any, Any], tuple[Any, Any]]


@dataclass
class _Episode:
    shown: list[Batch] = field(default_factory=list)
    masks: list[Batch] = field(default_factory=list)
    last_info: dict[str, Any] = field(default_factory=dict)
    has_ended: bool = False


class _Spy:
    """Takes over the ``reset`` and ``step`` of the environment beneath a slot's wrappers.

    Wrappers that are harmless in training need not pass on a seed, reset options or infos.
    """

    def __init__(self, env: Any) -> None:
        self._reset, self._step = env.reset, env.step
        self.forced_arguments: dict[str, Any] = {}
        self.last_info: dict[str, Any] = {}

    def reset(self, **arguments: Any) -> Any:
        return self._reset(**(arguments | self.forced_arguments))

    def step(self, action: Any) -> Any:
        result = self._step(action)
        self.last_info = dict(result[-1])
        return result


class OwnEnvironment:
    """It is seeded, reset and stepped, as by ``evaluate_policy``."""

    def __init__(self, model: Model, setup: Setup) -> None:
        self._model, self._envs, self._setup, self._slots = model, model.envs, setup, setup.slots

    def plays_as_recognised(self) -> bool:
        """Whether it shows, masks and charges as a plain environment behind the stages does."""
        make_env, draw_options = self._setup.interface.make_env, self._setup.interface.draw_options
        assert make_env is not None
        rng, steps = np.random.default_rng(0), 0
        rounds: list[tuple[Options, list[_Episode]]] = []  # with the slots' distinct episodes
        with self._borrowed() as spies:
            while steps < _FEWEST_STEPS or len(rounds) < _FEWEST_EPISODES:
                seed, options = len(rounds), draw_options(rng)
                for spy in spies.values():
                    spy.forced_arguments = {"seed": seed, "options": options}
                from_above = dict.fromkeys(self._slots, {} if spies else options)
                first, *others = self._run_randomly(self._envs, from_above, seed, spies)
                unlike = [episode for episode in others if not _are_alike(first, episode)]
                rounds.append((options, [first, *unlike]))
                steps += len(first.shown)

        # Only now, so that a stage which peeks at the environment, or keeps count, gets it wrong.
        plain = DummyVecEnv([lambda: make_env(self._setup.settings)])
        if self._envs.action_space == plain.action_space and all(
            self._is_replayed(episode, plain, options, seed)
            for seed, (options, episodes) in enumerate(rounds)
            for episode in episodes
        ):
            # An ActionWrapper is there to change actions, if only seldom.
            return not any(isinstance(w, gymnasium.ActionWrapper) for w in self._setup.wrappers)
        if any(len(episodes) > 1 for _, episodes in rounds):
            raise Unscorable(f"has slots that play the same episode differently; {ONE_SLOT}")
        return False

    def play(self, options: Sequence[Options], seed: int, greedy: bool) -> list[dict[str, Any]]:
        """Play an episode from each of the reset options. Return its last info, with ``steps``."""

        def predict(shown: Any, state: Any, starts: Any, masks: Any) -> tuple[Any, Any]:
            return self._model.network.predict(shown, state, starts, greedy, masks)

        infos = []
        with self._borrowed() as spies:
            for first in range(0, len(options), len(self._slots)):
                batch = dict(zip(self._slots, options[first:], strict=False))
                seeds = [seed + first + slot for slot in range(self._envs.num_envs)]
                episodes = self._run(self._envs, predict, batch, seeds, spies)
                for given, episode in zip(batch.values(), episodes, strict=True):
                    info = episode.last_info
                    if not all(np.array_equal(info.get(key, ()), given[key]) for key in given):
                        raise Unscorable(
                            "has a wrapper that keeps it from playing a given instance to the end; "
                            "every wrapper must pass on reset's seed and options, and none may "
                            "cut an episode short"
                        )
                    infos.append({**info, "steps": len(episode.shown)})
        return infos

    def _run(
        self,
        envs: Any,
        predict: _Predict,
        options: dict[int, Options],
        seeds: list[int],
        spies: dict[int, _Spy],
    ) -> list[_Episode]:
        """One episode in each of the slots that have options."""
        episodes = {slot: _Episode() for slot in options}
        envs.unwrapped._seeds = seeds  # VecEnv.seed cannot give two slots the same one
        envs.set_options([options.get(slot, {}) for slot in range(envs.num_envs)])
        shown, state, starts = envs.reset(), None, np.ones(envs.num_envs, dtype=bool)
        masks = np.ones((envs.num_envs, 0), dtype=bool)
        while not all(episode.has_ended for episode in episodes.values()):
            if self._model.network.takes_masks:
                masks = _rows(envs.env_method("action_masks")).astype(bool)
            rows = _rows(shown)
            actions, state = predict(shown, state, starts, masks)
            shown, _, starts, infos = envs.step(actions)
            for slot, episode in episodes.items():
                if not episode.has_ended:
                    episode.shown.append(rows[slot])
                    episode.masks.append(masks[slot])
                    episode.last_info = spies[slot].last_info if spies else infos[slot]
                    episode.has_ended = starts[slot]
        return list(episodes.values())

    def _run_randomly(
        self, envs: Any, options: dict[int, Options], seed: int, spies: dict[int, _Spy]
    ) -> list[_Episode]:
        """All slots get the same actions: mostly the lowest or the highest, one of which waits."""
        rng, space = np.random.default_rng(seed), deepcopy(self._envs.action_space)
        space.seed(seed)
        usual = np.full_like(space.sample(), choices_of(space) - 1 if seed % 2 else 0)
        share = _RANDOM_SHARES[seed // 2 % len(_RANDOM_SHARES)]

        def predict(*_: Any) -> tuple[Any, None]:
            action = space.sample() if rng.random() < share else usual
            return np.array([action] * envs.num_envs), None

        return self._run(envs, predict, options, [seed] * envs.num_envs, spies)

    def _is_replayed(self, own: _Episode, plain: Any, options: Options, seed: int) -> bool:
        # A VecEnv wrapper may have chosen another instance, which the last info then tells.
        played = {key: own.last_info.get(key, value) for key, value in options.items()}
        (replay,) = self._run_randomly(plain, {0: played}, seed, spies={})
        return _agree(own, replay, Chain(self._setup.stages))

    @contextmanager
    def _borrowed(self) -> Iterator[dict[int, _Spy]]:
        """Pause the wrappers, and yield a spy for each slot; none unless it is a DummyVecEnv."""
        with errors_named(self._model.name), ExitStack() as restore:
            self._pause_wrappers(restore)
            try:
                with ExitStack() as removal:
                    yield self._add_spies(removal)
                self._start_new_episodes()
            except Unscorable:
                raise
            except Exception as error:  # the wrappers are the user's code
                cause = f"{type(error).__name__}: {error}"
                raise Unscorable(f"could not be run in its own environment ({cause})") from error

    def _pause_wrappers(self, restore: ExitStack) -> None:
        wrappers = self._setup.wrappers
        for layer in wrappers:
            for name in _PAUSED.keys() & vars(layer):
                restore.enter_context(patch.object(layer, name, _PAUSED[name]))
        normalisers = [layer for layer in wrappers if isinstance(layer, NormalizeObservation)]
        if len(normalisers) == len(self._slots):  # the first slot's statistics are those that count
            for layer in normalisers:
                restore.enter_context(patch.object(layer, "obs_rms", normalisers[0].obs_rms))

    def _add_spies(self, removal: ExitStack) -> dict[int, _Spy]:
        core = self._envs.unwrapped
        if not isinstance(core, DummyVecEnv):  # in the others, no unknown wrapper is inside a slot
            return {}
        spies = {}
        for slot in self._slots:
            env = core.envs[slot].unwrapped
            spy = spies[slot] = _Spy(env)
            removal.enter_context(patch.multiple(env, reset=spy.reset, step=spy.step))
        return spies

    def _start_new_episodes(self) -> None:
        """Leave the model in step with its environment, so that its training can go on."""
        stored = self._model.stored
        # A seed that changes with the training, or every check would repeat the same episodes.
        self._envs.seed((stored.get("seed") or 0) + stored.get("num_timesteps", 0))
        observations = self._envs.reset()
        if stored.get("_last_obs") is not None:
            stored["_last_obs"] = observations
            stored["_last_episode_starts"] = np.ones(self._envs.num_envs, dtype=bool)
            if normalizer := unwrap_vec_normalize(self._envs):
                stored["_last_original_obs"] = normalizer.get_original_obs()


def _rows(batch: Any) -> Batch:
    if isinstance(batch, dict):
        return np.hstack([_rows(part) for part in batch.values()])
    return np.array(batch).reshape(len(batch), -1)


def _agree(own: _Episode, plain: _Episode, stages: Chain) -> bool:
    cost = own.last_info.get("total_cost")
    is_cut_short = cost is None and len(own.shown) < len(plain.shown)
    ends_alike = cost == plain.last_info["total_cost"] and len(own.shown) == len(plain.shown)
    if not (is_cut_short or ends_alike):
        return False
    memory = stages.initial_memory(1)
    for shown, raw in zip(own.shown, plain.shown, strict=False):
        try:
            expected, memory = stages.apply(raw[None], memory)
            if not np.allclose(expected.reshape(shown.shape), shown, rtol=1e-6, atol=1e-7):
                return False
        except Exception:  # the guess at an unknown wrapper need not even fit
            return False
    return np.array_equal(own.masks, plain.masks[: len(own.masks)])


def _are_alike(one: _Episode, other: _Episode) -> bool:
    is_same_cost = one.last_info.get("total_cost") == other.last_info.get("total_cost")
    is_same_view = np.array_equal(one.shown, other.shown) and np.array_equal(one.masks, other.masks)
    return is_same_cost and is_same_view
