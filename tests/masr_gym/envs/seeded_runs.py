"""Seeded runs of every form of the environment, each boiled down to a fingerprint.

The stored fingerprints are those of the first release. To make them again, put that release first
on PYTHONPATH, and run this file with the path of the JSON file to write.
"""

import hashlib
import itertools
import json
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import masr_gym
from masr_gym.agents import make_sb3_vec_env

ENV_ID = "MASkiRental-v0"
CHANCES = [0.7, 0.12, 0.18]


class Fingerprint:
    """A hash of all but the float64 values, and for each name a weighted sum of those.

    The sums are compared with a tolerance, which leaves the order of additions free.
    """

    def __init__(self):
        self._hash = hashlib.sha256()
        self._floats = defaultdict(list)

    def add(self, value, name=""):
        if isinstance(value, dict):
            for key in sorted(value.keys() - {"t"}):  # Monitor's clock
                self._hash.update(key.encode())
                self.add(value[key], "reward" if name == "reward" else key)
        elif isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
            for each in value:
                self.add(each, name)
        elif value is None or isinstance(value, str):
            self._hash.update(repr(value).encode())
        else:
            array = np.asarray(value)
            self._hash.update(f"{type(value).__name__}{array.dtype.str}{array.shape}".encode())
            if array.dtype == np.float64 or name == "reward":
                self._floats[name].append(array.astype(np.float64).ravel())
            else:
                self._hash.update(array.tobytes())

    def add_step(self, result):
        self.add(result[1], "reward")
        self.add([result[0], *result[2:]])
        return result

    def summary(self):
        sums = {"reward": 0.0, "info": 0.0}
        for index, name in enumerate(sorted(self._floats)):
            values = np.concatenate(self._floats[name])
            weights = 2 + np.sin(np.arange(len(values)) + index)
            sums["reward" if name == "reward" else "info"] += float(weights @ values)
        return [self._hash.hexdigest()[:16], sums["reward"], sums["info"]]


class OwnSource:
    """Its days depend on how many it is asked for at once."""

    def sample(self, rng, game, n):
        return 1 + (rng.integers(99, size=(n, game.n_agents)) + n) % game.max_days


def given_days(rng, game, *shape):
    return {"active_days": rng.integers(1, game.max_days + 1, (*shape, game.n_agents))}


def single(record, rng, wrap=False, **arguments):
    env = gym.make(ENV_ID, **arguments)
    env = masr_gym.BuyingDayWrapper(env) if wrap else env
    for episode in range(75):  # a block of days holds 25 episodes of ten agents
        options = given_days(rng, env.unwrapped.game) if episode % 20 == 7 else None
        record.add(env.reset(seed={0: 5, 68: 6}.get(episode), options=options))
        if episode % 9 == 0:
            record.add(env.np_random.random(), "own draw")  # as a wrapper might
        done = False
        while not done:
            action = rng.integers(12) if wrap else rng.choice(3, env.action_space.shape, p=CHANCES)
            done = record.add_step(env.step(action))[2]
            record.add([env.action_masks(), env.render()])


def vector(record, rng, mode, seeding, n=None, steps=None, **arguments):
    n = n or (3 if seeding == "list" else 300)  # a shared block holds 819 episodes of ten agents
    envs = gym.make_vec(ENV_ID, n, autoreset_mode=mode, **arguments)
    record.add(envs.reset(seed=list(range(n)) if seeding == "list" else 5))
    for step in range(steps or (200 if seeding == "list" else 40)):
        ended = record.add_step(envs.step(rng.choice(3, envs.action_space.shape, p=CHANCES)))[2]
        if mode == "Disabled" and ended.any():
            record.add(envs.reset(options={"reset_mask": ended}))
        if seeding == "mixed" and step % 8 == 3:
            seed = [[7, None, 8] * (n // 3), None, 9, None, [None] * n][step // 8]
            days = given_days(rng, envs.game, n) if step == 11 else {}
            record.add(envs.reset(seed=seed, options={"reset_mask": rng.random(n) < 0.1, **days}))
        if step % 10 == 0:
            record.add([envs.action_masks(), envs.render()])


def sb3(record, rng, **arguments):
    envs = make_sb3_vec_env(3, **arguments)
    envs.seed(5)
    envs.set_options([{}, given_days(rng, envs.game), {}])
    record.add(envs.reset())
    for step in range(200):
        record.add_step(envs.step(rng.choice(3, (3, *envs.action_space.shape), p=CHANCES)))
        if step == 150:
            record.add([envs.env_method("action_masks"), envs.reset()])


def pettingzoo(record, rng, **arguments):
    env = masr_gym.parallel_env(**arguments)
    for episode in range(28):
        options = given_days(rng, env.game) if episode == 7 else None
        record.add(env.reset(seed=None if episode else 5, options=options))
        while env.agents:
            actions = rng.choice(3, len(env.agents), p=[0.5, 0.2, 0.3])
            record.add_step(env.step(dict(zip(env.agents, actions, strict=True))))
            record.add([env.state(), env.agents])


def _runs():
    objectives, controls = ("overall", "state_dependent", "individual"), ("group", "per_agent")
    modes = ("NextStep", "SameStep", "Disabled")
    for objective, reward in itertools.product(objectives, ("dense", "terminal")):
        scoring = {"scenario": "small", "objective": objective, "reward": reward}
        yield partial(pettingzoo, **scoring)
        yield partial(single, wrap=True, **scoring)
        for control in controls:
            yield partial(single, control=control, **scoring)
            yield partial(sb3, control=control, **scoring)
            for mode in modes:
                yield partial(vector, mode=mode, seeding="one", control=control, **scoring)
    for control in controls:
        shown = {"scenario": "small", "control": control, "render_mode": "ansi"}
        yield partial(single, **shown)
        yield partial(vector, mode="NextStep", seeding="one", n=4, **shown)
        for mode, seeding in itertools.product(modes, ("list", "mixed")):
            yield partial(vector, mode=mode, seeding=seeding, scenario="small", control=control)
        for scenario in ("paper", "churn", "tiny", "homogeneous"):
            chosen = {"scenario": scenario, "control": control}
            yield partial(single, **chosen)
            yield partial(vector, mode="NextStep", seeding="one", n=2100, steps=8, **chosen)
    for others in (
        {"n_agents": 300},
        {"n_agents": 1},
        {"active_days": {"kind": "instances", "rows": [[1, 2, 9, 9], [3, 3, 4, 16]]}},
        {"active_days": OwnSource()},
    ):
        yield partial(single, scenario="tiny", **others)
        yield partial(vector, mode="NextStep", seeding="mixed", n=60, scenario="tiny", **others)


def _name(run):
    values = run.keywords.values()
    words = [str(each) if isinstance(each, str | int) else type(each).__name__ for each in values]
    return "-".join([run.func.__name__, *words])


RUNS = {_name(run): run for run in _runs()}


def fingerprint(name):
    record = Fingerprint()
    RUNS[name](record, np.random.default_rng(0))
    return record.summary()


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(fingerprint(name))}" for name in RUNS]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
