"""One training run in one folder: learn, validate, keep the best, and save enough to resume."""

import io
import pickle
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import torch
from stable_baselines3.common.logger import KVWriter, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from masr_gym.agents.access import write_with_access
from masr_gym.agents.guarded import GuardedNetwork
from masr_gym.agents.network import NetworkPolicy
from masr_gym.agents.saved import POLICY_FILE, load_policy, save_policy
from masr_gym.agents.training import curve
from masr_gym.agents.training.adversarial import AdversarialLearner
from masr_gym.agents.training.folder import CHECKPOINT_FILE, TENSORBOARD_FOLDER
from masr_gym.agents.training.learner import Learner
from masr_gym.agents.training.mean_descent import MeanLearner
from masr_gym.agents.training.plan import ADVERSARIAL, REINFORCEMENT, Plan
from masr_gym.agents.training.reinforcement import ReinforcementLearner
from masr_gym.agents.training.validation import Score, Validator
from masr_gym.common.progress import Progress, silent
from masr_gym.core.kinds import describe
from masr_gym.files.versioned import library_versions

_CHECKPOINT_VERSION = 1
_RECORDED = ("objective", "method", "max_ratio", "holdout", "seed", "settings", "command")


def train(folder: Path, progress: Progress = silent) -> None:
    """Carry out the plan stored in ``folder``, from its last checkpoint if it has one."""
    plan = Plan.load(folder)
    with ExitStack() as cleanup:
        # One thread is as fast on networks this small, and fixes the order of sums.
        cleanup.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)
        cleanup.enter_context(threadpool_limits(1))
        writers: list[KVWriter] = []
        if plan.tensorboard:
            writers.append(TensorBoardOutputFormat(str(folder / TENSORBOARD_FOLDER)))
            cleanup.callback(writers[0].close)
        _Run(plan, folder, writers).finish(progress)


def _learner_for(plan: Plan, writers: list[KVWriter]) -> Learner:
    if plan.method in REINFORCEMENT:
        return ReinforcementLearner(plan, writers)
    return AdversarialLearner(plan) if plan.method in ADVERSARIAL else MeanLearner(plan)


class _Run:
    def __init__(self, plan: Plan, folder: Path, writers: list[KVWriter]) -> None:
        self._plan, self._folder, self._writers = plan, folder, writers
        self._validator = Validator(plan)
        self._learner = _learner_for(plan, writers)
        self._history: list[Score] = []
        self._best: Score | None = None
        if (folder / POLICY_FILE).exists():
            self._best = Score(**load_policy(folder, plan.game).metadata["validation"])
        if (folder / CHECKPOINT_FILE).exists():
            self._restore()
        else:
            self._checkpoint(0)

    def finish(self, progress: Progress) -> None:
        steps, count = self._plan.settings["steps"], self._plan.settings["checkpoints"]

        def after_update(step: int) -> None:
            last = self._history[-1].step
            if step * count // steps > last * count // steps and last < steps:
                self._checkpoint(step)
            progress(min(step / steps, 1))

        if self._history[-1].step < steps:
            self._learner.learn(self._history[-1].step, after_update)
        curve.write_picture(self._folder, self._plan, self._validator, self._history)
        progress(1)

    def _checkpoint(self, step: int) -> None:
        rank, policies = self._validator.rank, map(self._policy, self._learner.greedy_choices)
        scored = [(self._validator.score(policy, step), policy) for policy in policies]
        score, policy = min(scored, key=lambda pair: rank(pair[0]))
        if self._best is None or rank(score) < rank(self._best):
            self._save_best(policy, score)
        self._history.append(score)
        buffer = io.BytesIO()
        history = [asdict(each) for each in self._history]
        torch.save(
            {"format_version": _CHECKPOINT_VERSION, "history": history, **self._learner.state()},
            buffer,
        )
        write_with_access(self._folder / CHECKPOINT_FILE, buffer.getvalue())
        curve.write_table(self._folder, self._history)
        tracked = {"validation/mean": score.mean, "validation/worst_case": score.worst_case}
        values = {key: value for key, value in tracked.items() if value is not None}
        for writer in self._writers:
            writer.write(values, dict.fromkeys(values, ()), step)

    def _policy(self, greedy: bool) -> NetworkPolicy | GuardedNetwork:
        plan, layers = self._plan, self._learner.layers()
        if plan.guarded_cap is None:
            return NetworkPolicy("learner", plan.game, layers, greedy)
        return GuardedNetwork("learner", plan.game, layers, plan.guarded_cap, plan.objective)

    def _save_best(self, policy: NetworkPolicy | GuardedNetwork, score: Score) -> None:
        plan = self._plan
        details = {
            **{key: getattr(plan, key) for key in _RECORDED},
            "active_days": describe(plan.scenario.active_days),
            "validation": asdict(score),
            "validated_on": self._validator.instances_label,
            "versions": library_versions("torch", "stable-baselines3"),
        }
        if plan.predictions is not None:
            details["predictions"] = describe(plan.scenario.predictions)
        save_policy(self._folder, policy, details)
        self._best = score

    def _restore(self) -> None:
        path = self._folder / CHECKPOINT_FILE
        try:
            state = torch.load(path, weights_only=True)
            if state["format_version"] != _CHECKPOINT_VERSION:
                raise ValueError(f"its format_version is {state['format_version']}")
            self._history = [Score(**score) for score in state["history"]]
            self._learner.restore(state)
        except (
            KeyError,
            TypeError,
            ValueError,
            RuntimeError,
            OSError,
            EOFError,
            pickle.UnpicklingError,
        ) as error:
            raise ValueError(
                f"cannot resume from {path}: {str(error).partition('. ')[0]}"
            ) from None
