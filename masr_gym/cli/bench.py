"""``masr bench``."""

from typing import Annotated

from typer import Option

from masr_gym.bench.cases import GAMES
from masr_gym.bench.timing import Case, Comparison, compare, missing_modules
from masr_gym.cli.terminal import progress_bar
from masr_gym.common.checks import one_of, whole_number
from masr_gym.common.progress import part_of
from masr_gym.files.text import plain_table

_WORDS = ("case", "peer")
_FIGURES = ("steps/s", "peer's steps/s", "ratio", "quartiles", "memory", "target", "met")
_INSTALL = {
    "stable_baselines3": '".[train]"',
    "pettingzoo": '".[multiagent]"',
    "pygame": "pygame-ce",
}


def bench(
    rounds: Annotated[int, Option(help="Timed rounds for each case.")] = 21,
    only: Annotated[
        list[str] | None,
        Option(help="Run only the cases whose name holds this text. It may be repeated."),
    ] = None,
    game: Annotated[
        list[str] | None,
        Option(help=f"Run only this game's cases: {', '.join(GAMES)}. It may be repeated."),
    ] = None,
) -> None:
    """Measure the environments' speed beside those of Gymnasium, SB3 and PettingZoo."""
    whole_number("rounds", rounds, high=10_000)
    names = [one_of("game", name, GAMES) for name in game or GAMES]
    games = [module for name, module in GAMES.items() if name in names]
    chosen = _cases_named(only or [""], [case for module in games for case in module.CASES])
    cases = [case for case in chosen if not missing_modules(case)]
    rows = []
    with progress_bar("Measuring") as progress:
        for index, case in enumerate(cases):
            rows.append(_row(case, compare(case, rounds, part_of(progress, index, len(cases)))))
    print(plain_table(_WORDS + _FIGURES, rows, right=_FIGURES))
    for module in games:
        if any(case in module.CASES for case in cases):
            print(module.NOTES)
    print("A case's number is that of its environments. Resets are included.")
    print(f"Each ratio is the median of {rounds} rounds, in which case and peer take turns.")
    for case in chosen:
        if missing := " ".join(_INSTALL[module] for module in missing_modules(case)):
            print(f"Not measured: {case.name}. It needs: pip install {missing}")


def _cases_named(texts: list[str], cases: list[Case]) -> list[Case]:
    def matches(case: Case, text: str) -> bool:
        return text.lower() in case.name.lower()

    for text in texts:
        if not any(matches(case, text) for case in cases):
            names = "; ".join(case.name for case in cases)
            raise ValueError(f"no case's name holds {text!r}; the cases are: {names}")
    return [case for case in cases if any(matches(case, text) for text in texts)]


def _row(case: Case, result: Comparison) -> list[str]:
    low, median, high = result.quartiles
    target = met = ""
    if case.at_most is not None:
        target = f"<= {case.at_most:g}x"
    elif case.at_least is not None:
        target = f">= {case.at_least:g}x"
    if target:
        met = "yes" if result.meets_target else "NO"
    return [
        case.name,
        case.peer_name,
        f"{result.steps_per_second:,.0f}",
        f"{result.peer_steps_per_second:,.0f}",
        f"{median:.2f}x {'time' if case.compares_time else 'speed'}",
        f"{low:.2f}-{high:.2f}",
        "" if result.memory is None else f"{result.memory:.2f}x",
        target,
        met,
    ]
