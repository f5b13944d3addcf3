"""``masr advise``."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

from masr_gym.cli.options import GameOptions, SampleZip
from masr_gym.cli.specs import SPEC_HELP, resolve_any
from masr_gym.common.checks import one_of
from masr_gym.common.policy_errors import PolicyError, errors_named, policy_name
from masr_gym.core.visibility import uses_predictions

_DEFAULT_CAP = 2.0


def advise(
    options: GameOptions,
    day: Annotated[int, Option(help="Today, from 1. No pass has been bought so far.")],
    left: Annotated[
        str, Option(metavar="DAYS", help="The last day of each member who has left, such as 3,7.")
    ] = "",
    max_ratio: Annotated[
        float | None,
        Option(metavar="C", help="The guard's cap.  [default: 2, and no guard with --policy]"),
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="SPEC", help=f"{SPEC_HELP}  [default: best-mean]")
    ] = None,
    predicted: Annotated[
        str | None,
        Option(
            metavar="DAYS", help="Every member's predicted days, starting with those in --left."
        ),
    ] = None,
    format: Annotated[str, Option(metavar="table|json", help="Plain lines, or JSON.")] = "table",
    sample_zip: SampleZip = False,
) -> None:
    """Say what one group should do today, and what is guaranteed."""
    from masr_gym import analysis
    from masr_gym.analysis.worst.methods import proven_bound
    from masr_gym.baselines import advice
    from masr_gym.baselines.advice_report import AdviceReport

    one_of("format", format, ("table", "json"))
    objective, seed = options.chosen_objective, options.chosen_seed
    scenario = options.make_scenario(needs_days=policy in (None, "best-mean"))
    game, has_predictions = scenario.game, predicted is not None
    predictions = None if predicted is None else _days("--predicted", predicted)
    now = advice.situation(game, day, _days("--left", left), predictions)

    with errors_named(policy or "best-mean"), redirect_stdout(sys.stderr):
        if policy is None:
            cap = _DEFAULT_CAP if max_ratio is None else max_ratio
            chosen, notes = advice.default_policy(scenario, objective, cap)
            name = policy_name(chosen)
        else:
            name, notes = policy, []
            chosen = resolve_any(policy, scenario, objective, sample_zip, max_ratio)
            if uses_predictions(chosen) and not has_predictions:
                raise PolicyError(policy, "needs this group's predictions; pass --predicted")
            if max_ratio is not None:
                name = f"{policy}@{max_ratio:.12g}"
                chosen = analysis.guard(chosen, game, max_ratio, objective)
        result = advice.advise(chosen, now, seed)
        bound = proven_bound(chosen, objective)
        if bound is None:
            worst = analysis.worst_case(chosen, game, objective, predictions=has_predictions)
            bound = worst.ratio if worst.exact else worst.upper_bound
    if (has_predictions or scenario.predictions) and uses_predictions(chosen) is False:
        notes.append("It ignores predictions; --policy pred-plan uses those in --predicted.")
    report = AdviceReport(now, result, name, objective, bound, seed, notes)
    print(report.json() if format == "json" else report.table(), end="")


def _days(option: str, text: str) -> list[int]:
    try:
        return [int(each) for each in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{option} must list whole days, such as 3,7, not {text!r}") from None
