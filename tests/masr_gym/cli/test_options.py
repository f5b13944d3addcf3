import pytest
import typer
from typer.testing import CliRunner

from masr_gym import make_scenario
from masr_gym.cli.lists import listed_numbers
from masr_gym.cli.options import GameOptions, with_game_options
from masr_gym.core.game import LIMITS
from masr_gym.files.days.reader import LONGEST_HORIZON


def invoke(words, **settings):
    def show(options: GameOptions) -> None:
        print(options.make_scenario().game, options.names_a_game)

    app = typer.Typer(rich_markup_mode=None)
    app.command()(with_game_options(show, **settings))
    return CliRunner().invoke(app, words.split())


def test_a_command_chooses_its_default_scenario():
    assert invoke("").output == f"{make_scenario('paper').game} False\n"
    assert invoke("", default_scenario="churn").output == f"{make_scenario('churn').game} False\n"
    tiny = invoke("--scenario tiny", default_scenario="churn")
    assert tiny.output == f"{make_scenario('tiny').game} True\n"
    assert "[default: churn]" in " ".join(invoke("--help", default_scenario="churn").output.split())


def test_a_command_can_do_without_an_objective():
    assert invoke("--objective individual").exit_code == 0
    assert "No such option" in invoke("--objective individual", objective=False).output


def test_a_repeated_list_adds_up():
    assert listed_numbers("--left", ["3", "7, 8", "", "3 9,"], "days") == [3, 7, 8, 3, 9]
    with pytest.raises(ValueError, match="--left must list days, not 'x'"):
        listed_numbers("--left", ["3", "4,x"], "days")


def test_the_reader_takes_every_horizon_of_a_game():
    assert LIMITS["max_days"] == LONGEST_HORIZON
