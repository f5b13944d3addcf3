"""Advice in plain lines, and as JSON."""

import math
from dataclasses import asdict, dataclass

from masr_gym.baselines.advice import Advice, Situation
from masr_gym.core.game import Action
from masr_gym.core.objectives import OVERALL, objective_named
from masr_gym.files.text import printable
from masr_gym.files.versioned import to_json

FORMAT_VERSION = 1


@dataclass(frozen=True)
class AdviceReport:
    """``upper_bound`` is proven for the policy's worst case; None if nothing is."""

    now: Situation
    advice: Advice
    policy: str
    objective: str
    upper_bound: float | None
    seed: int
    notes: list[str]

    def json(self) -> str:
        now, advice = self.now, self.advice
        content = {
            "game": asdict(now.game),
            "objective": self.objective,
            "policy": self.policy,
            "day": now.day,
            "left": now.left,
            "action": "buy" if advice.buying_day == now.day else "rent",
            "pass": advice.pass_action.name.lower(),
            "cost_per_member": self._share,
            "buying_day": advice.buying_day,
            "buy_probability": advice.buying_days.get(now.day, 0.0),
            "buying_days": advice.buying_days,
            "randomized": advice.is_randomized,
            "seed": self.seed,
            "missed_day": advice.missed_day,
            "worst_case_upper_bound": self.upper_bound,
            "notes": [*self.notes, *self._lateness()],
        }
        return to_json(content, FORMAT_VERSION)

    def table(self) -> str:
        now = self.now
        days = f"day{'s' * (len(now.left) > 1)} {', '.join(map(str, now.left))}"
        left = f" ({len(now.left)} left, after {days})"
        lines = [
            f"Day {now.day} of {now.game.max_days}: {now.active} of {now.game.n_agents} members "
            f"are active{left if now.left else ''}.",
            *self._what_to_do(),
            *self._lateness(),
            self._guarantee(),
            *self._draw(),
            " ".join([f"Policy: {self.policy}.", *self.notes]),
        ]
        return "".join(f"{printable(line)}\n" for line in lines)

    @property
    def _share(self) -> float:
        return float(self.now.game.share(self.advice.pass_action.value, self.now.active))

    def _what_to_do(self) -> list[str]:
        now, day = self.now, self.advice.buying_day
        share = f"{self._share:.2f}".removesuffix(".00")
        passes = f"individual passes, at {share} each"
        if self.advice.pass_action is Action.GROUP:
            passes = f"the group pass for {now.game.group_cost}, which is {share} each"
        if day == now.day:
            return [f"Today: buy {passes}."]
        later = f"buy on day {day}: {passes}" if day else "rent to the end"
        return [
            "Today: rent, at 1 each.",
            f"If nobody else leaves, {later}. Ask again when someone does.",
        ]

    def _lateness(self) -> list[str]:
        if self.advice.missed_day is None:
            return []
        return [
            f"You come late: the advice{' for this seed' * self.advice.is_randomized} was to buy "
            f"on day {self.advice.missed_day}. A guarantee is for following it from day 1, so it "
            "does not cover this season."
        ]

    def _guarantee(self) -> str:
        if self.upper_bound is None:
            return "Guarantee: none is proven for this policy; --max-ratio adds one."
        objective = objective_named(self.objective)
        cost = "each member's expected cost" if objective.by_agent else "the expected total cost"
        best = "the best in hindsight" if objective is OVERALL else f"the {objective.name} optimum"
        bound = math.ceil(self.upper_bound * 1e4 - 1e-6) / 1e4
        return (
            f"Guarantee: followed from day 1, {cost} is at most {bound:.10g} times {best}, "
            "whoever leaves when."
        )

    def _draw(self) -> list[str]:
        if not self.advice.is_randomized:
            return []
        chance = self.advice.buying_days.get(self.now.day, 0.0)
        return [
            f"The day is drawn by --seed {self.seed}; of groups that still rent, {chance:.1%} buy "
            "today. Pick a seed at random, and keep it all season: a guarantee is on the average "
            "over that draw."
        ]
