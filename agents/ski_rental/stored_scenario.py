"""A scenario as three fields of a plan, which JSON can hold. The bidding game has them too."""

from typing import Any

from masr_gym.core.game import Game
from masr_gym.core.kinds import as_json, make_source
from masr_gym.core.predictions import make_predictor
from masr_gym.core.scenarios import Scenario


def scenario_fields(scenario: Scenario) -> dict[str, Any]:
    return {
        "game": scenario.game,
        "active_days": as_json(scenario.active_days),
        "predictions": None if scenario.predictions is None else as_json(scenario.predictions),
    }


def scenario_from_fields(
    game: Game, active_days: dict[str, Any], predictions: dict[str, Any] | None
) -> Scenario:
    predictor = None if predictions is None else make_predictor(predictions, game)
    return Scenario(game, make_source(active_days, game), predictor)
