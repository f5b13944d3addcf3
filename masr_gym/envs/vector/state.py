"""The arrays of a batch."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Floats, Ints, Observations
from masr_gym.envs.config import Config
from masr_gym.envs.instances import Days, Instances
from masr_gym.envs.rules import Constants, Tables
from masr_gym.guarantee.guard import new_accounts


class Episodes(NamedTuple):
    """What changes as the slots play, a row for each. What a batch has no use for is empty."""

    observations: Observations
    today: Days
    active: Days  # how many still decide; 0 once the episode has ended
    inactive: Days  # how many have left
    purchase_state: Days  # how many had left at the first purchase; M without one
    reward_per_cost: Floats  # today's

    # Under group control.
    next_departure: Days
    last_action: Days

    # Under a cap.
    paid: Ints  # the sum of N_m over those who have left
    capped_paid: Ints  # the same of min(N_m, B)
    accounts: Floats  # the guard's

    # Those of ``rules.play_agents``.
    passes: NDArray[np.int8]
    last_decision: Days
    last_cost: Floats

    @classmethod
    def empty(cls, config: Config, n: int) -> Self:
        m = config.game.n_agents
        deciders = m if config.per_agent else 0
        return cls(
            observations=np.zeros((n, config.layout.width), np.float32),
            today=np.zeros(n, np.int32),
            active=np.zeros(n, np.int32),
            inactive=np.zeros(n, np.int32),
            purchase_state=np.zeros(n, np.int32),
            reward_per_cost=np.zeros(n),
            next_departure=np.zeros(n, np.int32),
            last_action=np.zeros(n, np.int32),
            paid=np.zeros(n, np.int64),
            capped_paid=np.zeros(n, np.int64),
            accounts=new_accounts(n if config.has_cap else 0),
            passes=np.zeros((n, m), np.int8),
            last_decision=np.zeros((n, deciders), np.int32),
            last_cost=np.zeros((n, deciders)),
        )


class BatchState(NamedTuple):
    """All that the compiled loops know of a batch."""

    constants: Constants
    tables: Tables
    episodes: Episodes
    instances: Instances  # a row for each slot
