"""The least that a game needs for a training run. Its learner counts up, past a target."""

from dataclasses import dataclass

import numpy as np
import typer

from masr_gym.agents.policy_files import read_policy, write_policy
from masr_gym.agents.training.learner import Learner
from masr_gym.agents.training.plan import Plan
from masr_gym.agents.training.run import train
from masr_gym.agents.training.seeds import summarize_seeds
from masr_gym.agents.training.validator import Curve, Level, Panel, Validator
from masr_gym.cli.runs import Out, Overwrite, Resume, Runs, Seeds, Steps


class Counter(Learner):
    def __init__(self, plan):
        self.steps, self.count = plan.settings["steps"], np.array([float(plan.seed)])

    def learn(self, done, after_update):
        for step in range(done, self.steps):
            self.count = self.count + 1
            after_update(step + 1)

    def policies(self):
        return [-self.count, self.count]

    def state(self):
        return {"count": self.count}

    def restore(self, state):
        self.count = state["count"]


class Distance(Validator):
    def __init__(self, target):
        if target > 100:
            raise ValueError("the target is too large")
        self.target = target

    def score(self, policy):
        return {"distance": abs(policy.item() - self.target)}

    def rank(self, score):
        return (score["distance"],)

    def curve(self, history):
        return Curve("toy", "steps", [Panel("distance", "distance", [Level("0", 0, "optimum")])])


@dataclass(frozen=True, kw_only=True)
class ToyPlan(Plan):
    GAME_NAME = "toy"
    USES_TORCH = False

    target: int = 7

    @classmethod
    def from_json(cls, content):
        return cls(**content)

    def learner(self, logger):
        return Counter(self)

    def validator(self):
        return Distance(self.target)

    def save_policy(self, folder, policy, details):
        write_policy(folder, "toy", details, {"count": policy})


def train_in_turn(plan_type, folders, progress):
    """In place of workers.train_all, with no processes to start."""
    for folder in folders:
        train(plan_type, folder)


def stop_at(share):
    def progress(fraction):
        if fraction >= share:
            raise KeyboardInterrupt

    return progress


app = typer.Typer()


@app.command()
def command(
    context: typer.Context,
    out: Out,
    target: int | None = None,
    steps: Steps = None,
    seed: int | None = None,
    seeds: Seeds = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
):
    def report(folders, progress):
        saved = [read_policy(folder, "toy")[0] for folder in folders]
        if len(saved) > 1:
            steps = [each["validation"]["step"] for each in saved]
            summarize_seeds(out, "toy", [each["seed"] for each in saved], {"step": ("step", steps)})

    options = {"steps": steps, "seed": seed, "seeds": seeds, "tensorboard": False}
    runs = Runs(context, out, resume=resume, overwrite=overwrite, **options)
    if resume:
        runs.resume(ToyPlan, {"target": target})
    else:
        runs.start(ToyPlan(settings={"steps": 12, "checkpoints": 4}, target=target or 7))
    runs.train(report)
