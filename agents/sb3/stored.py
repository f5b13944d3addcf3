"""A model without an environment: take the user's word, and check it against what the model stores.

A model keeps the last observations that it was shown (``_last_obs``), and under VecNormalize those
from before that wrapper (``_last_original_obs``). Off-policy algorithms keep the second anyway.
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from masr_gym.agents.sb3.model import Model, Unscorable
from masr_gym.agents.sb3.recognise import Setup
from masr_gym.agents.sb3.stages import Batch, Mapped, Stacked
from masr_gym.common.adapt import Interface, is_rescaled

# A VecNormalize; False if the user says that there was none; or None if the user does not say.
Statistics: TypeAlias = VecNormalize | Literal[False] | None

_LOAD_IT = "load it with its environment, as in PPO.load(path, env=...), and score that model"
_GIVE_STATISTICS = "give the file that VecNormalize.save wrote in that training, as normalize=FILE"


def assume(
    model: Model, interfaces: list[Interface], statistics: Statistics, frame_stack: int | None
) -> Setup:
    """The setup with the wrappers that the user names, and no others."""
    last, fitting = model.stored.get("_last_obs"), _fitting_the_spaces(model, interfaces)
    normalizer = statistics if statistics and statistics.norm_obs else None
    if normalizer:
        fitting = _fitting_the_statistics(model, fitting, normalizer)
    else:
        if last is not None:
            fitting = [each for each in fitting if could_be_raw(last, each)]
        _require_raw(model, fitting, interfaces[0].game, statistics)

    (width,) = model.network.module.observation_space.shape
    chosen = [each for each in fitting if each.width * (frame_stack or 1) == width]
    if not chosen or (frame_stack is None and len({each.width for each in fitting}) > 1):
        ways = ", or ".join(f"{e.name} with frame_stack={width // e.width}" for e in fitting)
        if frame_stack:
            raise Unscorable(f"cannot have had frame_stack={frame_stack}: it fits training {ways}")
        raise Unscorable(f"fits training {ways}; if it was trained so, give that frame_stack")

    setup = Setup(chosen[0], [])
    if frame_stack and frame_stack > 1:
        setup.stages.append(Stacked(frame_stack, np.zeros(chosen[0].width, np.float32)))
    if normalizer:
        if normalizer.observation_space.shape == (width,):  # it was outside any frame stack
            setup.stages.append(Mapped(normalizer.normalize_obs))
        else:
            setup.stages.insert(0, Mapped(normalizer.normalize_obs))
        if np.any(last) and not _is_undone(last, normalizer, chosen[0]):
            setup.notes.append("Its statistics are not those of the moment when it was saved.")
    if not np.any(last) and model.stored.get("num_timesteps") != 0:
        setup.notes.append("It stores no observation, so nothing shows what wrappers it had.")
    return setup


def could_be_raw(batch: Batch, interface: Interface) -> bool:
    """Whether each row is a stack of one or more of the environment's own observations."""
    frames = np.asarray(batch, dtype=np.float64).reshape(len(batch), -1, interface.width)
    return not is_outside(frames) and interface.could_show(frames)


def is_outside(batch: Batch) -> bool:
    return not (batch.min() >= 0 and batch.max() <= 1)


def was_under_vec_normalize(model: Model) -> bool:
    """False where it cannot be told, as for an off-policy algorithm."""
    return model.stored.get("_last_original_obs") is not None and "buffer_size" not in model.stored


def _fitting_the_spaces(model: Model, interfaces: list[Interface]) -> list[Interface]:
    seen, actions = model.network.module.observation_space, model.network.module.action_space
    if not isinstance(seen, spaces.Box) or len(seen.shape) != 1 or is_rescaled(seen):
        raise Unscorable(f"takes observations from {seen}, so a wrapper changed them; {_LOAD_IT}")
    with_its_actions = [each for each in interfaces if each.action_space == actions]
    fitting = [each for each in with_its_actions if seen.shape[0] % each.width == 0]
    if not fitting:
        like = (with_its_actions or interfaces)[0]
        raise Unscorable(
            f"maps observations of shape {seen.shape} to {actions}, but the game {like.game} has "
            f"shape {(like.width,)} and {like.action_space}. If it is from this game, {_LOAD_IT}"
        )
    return fitting


def _require_raw(model: Model, fitting: list[Interface], game: object, given: Statistics) -> None:
    last, original = model.stored.get("_last_obs"), model.stored.get("_last_original_obs")
    patterns = ("*[Vv]ec*[Nn]orm*.pkl", "*/vecnormalize.pkl")  # the second is RL Zoo's
    beside = sorted(f for p in patterns for f in model.path.parent.glob(p)) if model.path else []
    remedy = _GIVE_STATISTICS + (f" (perhaps {beside[0]})" if beside else "")
    if fitting:
        # Loading a model with an environment drops its last observations.
        if given is None and not np.any(last) and (original is not None or beside):
            raise Unscorable(
                "may have been trained under VecNormalize, and stores no observation that would "
                f"tell; {remedy}, or normalize=False if it had none"
            )
    elif original is not None and (was_under_vec_normalize(model) or is_outside(np.array(last))):
        contradiction = "" if given is None else ", which the normalize given contradicts"
        raise Unscorable(
            "was trained under VecNormalize, and on other observations than the raw ones of the "
            f"game {game}{contradiction}; {remedy}"
        )
    else:
        raise Unscorable(
            f"was last shown observations that the game {game} does not have. It is from another "
            f"game, or a wrapper changed them; in that case, {_LOAD_IT}"
        )


def _fitting_the_statistics(
    model: Model, fitting: list[Interface], normalizer: VecNormalize
) -> list[Interface]:
    """Those whose observations the model and the statistics were given, before any scaling."""
    last, original = model.stored.get("_last_obs"), model.stored.get("_last_original_obs")
    was_shown_raw = np.any(last) and any(could_be_raw(np.array(last), each) for each in fitting)
    if was_shown_raw or (original is None and model.stored.get("num_timesteps")):
        raise Unscorable("was not trained on normalised observations; leave normalize out")
    game, shape = fitting[0].game, normalizer.observation_space.shape
    inputs = [each for each in (original, vars(normalizer).get("old_obs")) if each is not None]
    fitting = [
        each
        for each in fitting
        if shape in ((each.width,), model.network.module.observation_space.shape)
        and all(batch.shape[1:] == shape and could_be_raw(batch, each) for batch in inputs)
    ]
    # Statistics from a later day of the training can put a value somewhat outside 0 to 1.
    if not fitting or (last is not None and np.any(abs(_unscaled(last, normalizer) - 0.5) > 1)):
        raise Unscorable(
            f"and the statistics given as normalize are not both from one training on the game "
            f"{game}, or another wrapper changed its observations; in that case, {_LOAD_IT}"
        )
    return fitting


def _unscaled(last: Batch, normalizer: Any) -> Batch:
    """The newest values that the statistics scaled, as they were before; NaN where clipped."""
    shown = last[:, -normalizer.observation_space.shape[0] :]
    return np.where(abs(shown) < normalizer.clip_obs, normalizer.unnormalize_obs(shown), np.nan)


def _is_undone(last: Any, normalizer: VecNormalize, interface: Interface) -> bool:
    raw = _unscaled(last, normalizer)[:, -interface.width :]
    raw = raw[~np.isnan(raw).any(axis=1)]
    return len(raw) == 0 or could_be_raw(raw.round(6), interface)
