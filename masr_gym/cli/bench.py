"""``masr bench``."""

from typing import Annotated

from typer import Option

from masr_gym.bench.timing import CASES, compare
from masr_gym.cli.terminal import progress_bar
from masr_gym.core.checks import whole_number
from masr_gym.core.progress import part_of
from masr_gym.files.text import plain_table

_HEADER = ("case", "steps/s", "peer's steps/s", "ratio", "quartiles", "memory", "target", "met")


def bench(
    rounds: Annotated[int, Option(help="Timed rounds for each case.")] = 21,
) -> None:
    """Measure the environments' speed beside Gymnasium's CartPole."""
    whole_number("rounds", rounds, high=10_000)
    rows = []
    with progress_bar("Measuring") as progress:
        for index, case in enumerate(CASES):
            result = compare(case, rounds, part_of(progress, index, len(CASES)))
            low, median, high = result.quartiles
            scales = case.at_most is not None
            rows.append(
                [
                    case.name,
                    f"{result.steps_per_second:,.0f}",
                    f"{result.peer_steps_per_second:,.0f}",
                    f"{median:.2f}x {'time' if scales else 'speed'}",
                    f"{low:.2f}-{high:.2f}",
                    "" if result.memory is None else f"{result.memory:.2f}x",
                    f"<= {case.at_most:g}x" if scales else f">= {case.at_least:g}x",
                    "yes" if result.meets_target else "NO",
                ]
            )
    print(plain_table(_HEADER, rows, right=_HEADER[1:]))
    print("The scenario is paper, with resets, and a 0.5% chance of buying each day.")
    print(f"Each ratio is the median of {rounds} rounds, in which case and peer take turns.")
    print("The peer is CartPole-v1 for a speed, and the case without its tenfold for a time.")
