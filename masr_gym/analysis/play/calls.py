"""Calling an agent's ``predict``, and checking what it returns."""

import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from masr_gym.analysis.play.forms import Form
from masr_gym.common.arrays import Bools, Ints, Observations
from masr_gym.common.policy_errors import PolicyError, as_policy_errors, policy_name

_SB3_KEYWORDS = ("state", "episode_start", "deterministic")


class Conversation:
    """The calls of one batch of episodes. Each row stays one episode's, as in a ``VecEnv``."""

    def __init__(self, agent: Any, form: Form, deterministic: bool) -> None:
        self._agent = agent
        self._form = form
        self._deterministic = deterministic
        self._keywords = _keywords_of(agent.predict)
        self._state: Any = None
        self._started = False

    def ask(self, observations: Observations, masks: Bools) -> Ints:
        n = len(observations)
        offered = {
            "state": self._state,
            "episode_start": np.full(n, not self._started),
            "deterministic": self._deterministic,
            "action_masks": masks,
        }
        with as_policy_errors(self._agent):
            # A copy, as the agent may change it or keep it.
            answer = self._agent.predict(
                observations.copy(), **{key: offered[key] for key in self._keywords}
            )
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise self._fault("must return a pair from predict: the actions, and a state")
            actions, self._state, self._started = np.asarray(answer[0]), answer[1], True
        return self._checked(actions, n)

    def _checked(self, actions: Any, n: int) -> Ints:
        form, shape = self._form, (n, *(self._form.action_space.shape or ()))
        if actions.shape != shape:
            raise self._fault(
                f"returned actions of shape {actions.shape} for a batch of {n} observations; "
                f"{form} that must be {shape}"
            )
        if actions.dtype.kind not in "iub":
            raise self._fault(f"returned actions of type {actions.dtype}; they must be integers")
        if (invalid := (actions < 0) | (actions >= form.n_actions)).any():
            raise self._fault(
                f"returned the action {actions[invalid][0]}; "
                f"{form} an action is from 0 to {form.n_actions - 1}"
            )
        checked: Ints = actions.astype(np.int64)
        return checked

    def _fault(self, problem: str) -> PolicyError:
        return PolicyError(policy_name(self._agent), problem)


def _keywords_of(predict: Any) -> list[str]:
    """Those that it takes. Masks go only to one that names them, as MaskablePPO's does."""
    try:
        parameters = inspect.signature(predict).parameters
    except (TypeError, ValueError):
        return list(_SB3_KEYWORDS)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    keywords = [key for key in _SB3_KEYWORDS if takes_any or key in parameters]
    return keywords + ["action_masks"] * ("action_masks" in parameters)


@contextmanager
def seeded_globals(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators that an agent may sample from, and then put them back."""
    seed = int(rng.integers(2**32))
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if (torch := sys.modules.get("torch")) is not None:
            gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(list(gpus), device_type="cuda"))
            torch.default_generator.manual_seed(seed)
            if gpus:
                torch.cuda.manual_seed_all(seed)
        yield
