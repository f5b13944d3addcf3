"""The arguments that every form of the environment takes, and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from masr_gym.bahncard.fares import CardScenario, Overrides, make_card_scenario
from masr_gym.bahncard.game import CardGame, Fares, check_fares
from masr_gym.bahncard.shield import check_cap
from masr_gym.common.checks import one_of
from masr_gym.common.settings import ReadOnlySettings, require_known_arguments


class Arguments(Overrides, total=False):
    """``MABahncardEnv`` describes them."""

    scenario: str
    reward: str
    max_episode_ratio: float | None


_ARGUMENTS = tuple(Arguments.__annotations__)


@dataclass(frozen=True)
class Config:
    """An environment's arguments, checked."""

    scenario: CardScenario
    dense: bool
    cap: float | None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], others: tuple[str, ...] = ()) -> Self:
        """``others`` names the arguments that the caller takes for itself."""
        require_known_arguments("MABahncard-v0", arguments, (*_ARGUMENTS, "render_mode", *others))
        rest = dict(arguments)
        reward = one_of("reward", rest.pop("reward", "dense"), ("dense", "terminal"))
        cap = rest.pop("max_episode_ratio", None)
        scenario = make_card_scenario(**rest)
        if cap is not None:
            cap = check_cap(scenario.game, cap)
        return cls(scenario, reward == "dense", cap)

    def given(self, options: Mapping[str, Any] | None, n: int) -> Fares | None:
        """The n instances that reset options ask for, if any. Other options are ignored."""
        if options is None or options.get("fares") is None:
            return None
        fares = check_fares(self.scenario.game, options["fares"])
        if fares.ndim == 2:
            return fares[None].repeat(n, axis=0)
        if len(fares) != n:
            raise ValueError(f"fares has {len(fares)} instances for {n} environment(s)")
        return fares


class ShowsConfig(ReadOnlySettings):
    """The read-only attributes that every form of the environment has."""

    game: CardGame
    max_episode_ratio: float | None

    def _show_config(self, config: Config) -> None:
        self.game = config.scenario.game
        self.max_episode_ratio = config.cap
        self._make_read_only("game", *_ARGUMENTS)
