"""``masr worst-case``."""

from typing import Annotated

from typer import Option

from masr_gym.cli.options import GameOptions, SampleZip
from masr_gym.cli.specs import SPEC_HELP, resolve
from masr_gym.cli.terminal import progress_bar
from masr_gym.core.policy import Policy, errors_named
from masr_gym.core.scenarios import Scenario


def worst_case(
    options: GameOptions,
    policy: Annotated[str, Option(metavar="SPEC", help=SPEC_HELP)],
    exact: Annotated[
        bool, Option("--exact", help="Find the exact worst case, however slow, or refuse.")
    ] = False,
    sample_zip: SampleZip = False,
) -> None:
    """Find one policy's worst instance, and show it day by day."""
    from masr_gym import analysis
    from masr_gym.baselines.leaderboard.day_by_day import worst_case_report

    objective, seed = options.chosen_objective, options.chosen_seed
    scenario = options.make_scenario(needs_days=policy == "best-mean")
    chosen = _optimal(policy, scenario, objective) or resolve(policy, scenario.game, sample_zip)
    with errors_named(policy), progress_bar("Attacking") as progress:
        worst = analysis.worst_case(
            chosen, scenario.game, objective, exact=exact, seed=seed, progress=progress
        )
        report = worst_case_report(policy, chosen, scenario.game, objective, worst)
    print(report, end="")


def _optimal(name: str, scenario: Scenario, objective: str) -> Policy | None:
    """The leaderboard's optimal rows, by their names."""
    from masr_gym.analysis import best_mean, minimax

    if name == "best-mean":
        return best_mean(scenario, objective).policy
    if name in ("minimax", "minimax-det"):
        return minimax(scenario.game, objective, randomized=name == "minimax").policy
    return None
