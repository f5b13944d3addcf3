"""How a model without an environment plays, going by what it stores.

Besides its spaces, a model keeps the last batch of observations that it was shown (``_last_obs``),
and under VecNormalize a batch from before that wrapper (``_last_original_obs``). Off-policy
algorithms keep the second in any case. Raw observations lie on a grid, which few transforms keep.
"""

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from masr_gym.agents.sb3.network import Network
from masr_gym.agents.sb3.stages import Batch, Normalized, Setup, Stacked, Stage, Unscorable
from masr_gym.analysis.play.forms import BUYING_DAY, PARALLEL, Form, is_unscaled
from masr_gym.core.game import Game
from masr_gym.core.observation import DAY

# A VecNormalize; False if the user says that there was none; or None if the user does not say.
Statistics: TypeAlias = VecNormalize | Literal[False] | None

_LOAD_IT = "load it with its environment, as in PPO.load(path, env=...), and score that model"
_GIVE_STATISTICS = "give the file that VecNormalize.save wrote, as normalize=FILE"
_STRAY = 0.5  # how far outside [0, 1] statistics of a later day in training can put a value


def load_statistics(path: str | os.PathLike[str]) -> VecNormalize:
    if not Path(path).is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        statistics = pickle.loads(Path(path).read_bytes())
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} is not a saved VecNormalize: {error}") from error
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} holds a {type(statistics).__name__}, not a VecNormalize")
    return statistics


def was_under_vec_normalize(attributes: Mapping[str, Any]) -> bool:
    """False where it cannot be told, as for an off-policy algorithm."""
    return attributes.get("_last_original_obs") is not None and "buffer_size" not in attributes


def is_outside(batch: Batch) -> bool:
    return bool(batch.min() < 0 or batch.max() > 1)


def read_attributes(
    network: Network,
    attributes: Mapping[str, Any],
    forms: list[Form],
    statistics: Statistics,
    frame_stack: int | None,
    path: Path | None = None,
) -> Setup:
    """Choose among the forms, given what the user says of the wrappers, or refuse."""
    game, last = forms[0].game, attributes.get("_last_obs")
    readings = _readings(network, forms)
    if statistics and statistics.norm_obs:
        readings = _fitting_statistics(readings, attributes, statistics)
    elif last is not None:
        readings = [(form, count) for form, count in readings if is_raw(last, form, count)]
        if not readings:
            raise _not_raw(attributes, game, statistics, path)
    if statistics is None and not np.any(last):
        _require_no_sign_of_statistics(attributes, path)
    form, count = _chosen(readings, frame_stack)

    stages: list[Stage] = [Stacked(count, np.zeros(form.layout.width, np.float32))] * (count > 1)
    notes = []
    if statistics and statistics.norm_obs:
        is_inside = statistics.observation_space.shape == (form.layout.width,)
        stages.insert(0 if is_inside else len(stages), Normalized(statistics))
        if last is not None and last.any() and not _undoes(statistics, last, form):
            notes.append("Its statistics are not those of the moment when it was saved.")
    if not np.any(last) and attributes.get("num_timesteps") != 0:
        notes.append("It stores no observation, so nothing shows what wrappers it had.")
    return Setup(form, tuple(stages), notes=tuple(notes))


def _readings(network: Network, forms: list[Form]) -> list[tuple[Form, int]]:
    """Each form, with a number of stacked frames, that would give the network's spaces."""
    observations, actions = network.module.observation_space, network.module.action_space
    shape = observations.shape if isinstance(observations, spaces.Box) else None
    if shape is None or len(shape) != 1 or not is_unscaled(observations):
        raise Unscorable(
            f"takes observations from {observations}, so a wrapper had changed them; {_LOAD_IT}"
        )
    readings = [
        (form, shape[0] // form.layout.width)
        for form in forms
        if actions == form.action_space and shape[0] % form.layout.width == 0
    ]
    if not readings:
        like = next((form for form in forms if actions == form.action_space), forms[0])
        raise Unscorable(
            f"maps observations of shape {shape} to {actions}, but the game {like.game} has shape "
            f"{(like.layout.width,)} and {like.action_space}. If it is from this game, {_LOAD_IT}"
        )
    # With H = 1 a buying day looks like an action of the group.
    plain = {(form.layout, count) for form, count in readings if form.kind != BUYING_DAY}
    return [(f, n) for f, n in readings if f.kind != BUYING_DAY or (f.layout, n) not in plain]


def _chosen(readings: list[tuple[Form, int]], frame_stack: int | None) -> tuple[Form, int]:
    fitting = [(form, count) for form, count in readings if count == (frame_stack or 1)]
    if fitting and (frame_stack or len(readings) == 1):
        return fitting[0]
    ways = ", or ".join(f"{form} with frame_stack={count}" for form, count in readings)
    if frame_stack:
        raise Unscorable(f"cannot have had frame_stack={frame_stack}: it fits training {ways}")
    raise Unscorable(
        f"fits training {ways}, unless it is from another game; to confirm, give that frame_stack"
    )


def _not_raw(
    attributes: Mapping[str, Any], game: Game, statistics: Statistics, path: Path | None
) -> Unscorable:
    last, original = attributes["_last_obs"], attributes.get("_last_original_obs")
    if original is not None and (was_under_vec_normalize(attributes) or is_outside(last)):
        given = "" if statistics is None else ", which the normalize given contradicts"
        return Unscorable(
            f"was trained under VecNormalize, and on other observations than the raw ones of the "
            f"game {game}{given}; {_GIVE_STATISTICS}{_files_beside(path)}"
        )
    return Unscorable(
        f"was last shown observations that the game {game} does not have. It is from another "
        f"game, or a wrapper had changed them; in that case, {_LOAD_IT}"
    )


def _require_no_sign_of_statistics(attributes: Mapping[str, Any], path: Path | None) -> None:
    """For a model that has lost its last observations, as one does when loaded with an ``env``."""
    if attributes.get("_last_original_obs") is not None or _files_beside(path):
        raise Unscorable(
            "may have been trained under VecNormalize, and stores no observation that would tell; "
            f"{_GIVE_STATISTICS}{_files_beside(path)}, or else normalize=False"
        )


def _files_beside(path: Path | None) -> str:
    if path is None:
        return ""
    patterns = ("*[Vv]ec*[Nn]orm*.pkl", "*/vecnormalize.pkl")  # the second is RL Zoo's
    found = sorted(file for pattern in patterns for file in path.parent.glob(pattern))
    return f" (perhaps {found[0]})" if found else ""


def _fitting_statistics(
    readings: list[tuple[Form, int]], attributes: Mapping[str, Any], statistics: VecNormalize
) -> list[tuple[Form, int]]:
    """The readings under which the model, and the statistics, were given raw observations."""
    last, original = attributes.get("_last_obs"), attributes.get("_last_original_obs")
    if last is not None and (
        original is None or (last.any() and any(is_raw(last, *each) for each in readings))
    ):
        raise Unscorable("was not trained on normalised observations; leave normalize out")
    shape, game = statistics.observation_space.shape, readings[0][0].game
    inputs = [each for each in (original, vars(statistics).get("old_obs")) if each is not None]
    readings = [
        (form, count)
        for form, count in readings
        for frames in {1, count}  # it stood before the stack, or after it
        if shape == (frames * form.layout.width,)
        and all(each.shape[1:] == shape and is_raw(each, form, frames) for each in inputs)
    ]
    if readings and last is not None:
        restored = _restored(statistics, last, readings[0][0])
        readings *= not (np.abs(restored - 0.5) > 0.5 + _STRAY).any()
    if not readings:
        raise Unscorable(
            f"and the statistics given as normalize are not both from one training on the game "
            f"{game}, or another wrapper had changed its observations; in that case, {_LOAD_IT}"
        )
    return readings


def _restored(statistics: VecNormalize, last: Batch, form: Form) -> Batch:
    """The newest frame of each observation before normalisation; NaN where it was clipped."""
    (width,) = statistics.observation_space.shape or (0,)
    shown = last[:, -width:]
    raw = np.asarray(statistics.unnormalize_obs(shown))
    raw = np.where(np.abs(shown) < statistics.clip_obs, raw, np.nan)
    return raw[:, -form.layout.width :]


def _undoes(statistics: VecNormalize, last: Batch, form: Form) -> bool:
    """Whether the statistics put the last observations back near whole days."""
    days = _restored(statistics, last, form)[:, DAY] * form.game.max_days
    return not (np.abs(days - np.rint(days)) > 0.01).any()


def is_raw(batch: Batch, form: Form, count: int) -> bool:
    """Whether each row is what VecFrameStack makes of ``count`` observations in this form."""
    layout, game = form.layout, form.game
    frames = np.asarray(batch, dtype=np.float64).reshape(len(batch), count, layout.width)
    if form.kind == PARALLEL:
        if len(frames) % game.n_agents:
            return False
        frames = frames[frames[:, -1].any(axis=1)]  # black_death_v3 shows zeros to those done
    shown = frames[frames.any(axis=2)]
    if not ((shown >= 0) & (shown <= 1)).all():
        return False

    state = layout.decode(shown)
    if form.predictions:  # the per-agent view does not decode this block
        in_days = (
            shown[:, layout.predicted_left.start : layout.own_predictions.stop] * game.max_days
        )
        left, others = shown[:, layout.predicted_left], shown[:, layout.predicted_active]
        if not (
            np.allclose(in_days, np.rint(in_days), rtol=1e-6, atol=1e-4)
            and np.array_equal(left > 0, state.revealed > 0)
            and np.array_equal(others[:, ::-1] > 0, state.revealed == 0)
        ):
            return False
    plain = Form(game, form.kind).layout
    has_left = np.arange(game.n_agents) < state.inactive[:, None]
    days = np.rint(frames[:, :, DAY] * game.max_days)
    if form.kind == BUYING_DAY:
        in_sequence = (days[:, :-1] < days[:, 1:]) | (days[:, :-1] == 0)
    else:
        in_sequence = days[:, :-1] == np.maximum(days[:, 1:] - 1, 0)
    return bool(
        np.allclose(plain.encode(state), shown[:, plain.shared], rtol=0, atol=1e-6)
        and np.isin(shown[:, layout.flags], (0, 1)).all()
        and np.array_equal(state.revealed > 0, has_left)
        and (np.diff(state.revealed)[has_left[:, 1:]] >= 0).all()
        and (state.revealed <= state.day[:, None]).all()
        and (state.day > 0).all()
        and (days[:, -1] > 0).all()
        and in_sequence.all()
    )
