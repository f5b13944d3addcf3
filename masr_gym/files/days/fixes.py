"""The faults that a file of days may have, and the user's choices that settle them."""

from collections.abc import Mapping

from masr_gym.core.checks import one_of

# For each kind of fault: what it is, and what each choice does with it.
_DROP = {"drop": "dropped"}
FIXES = {
    "blank": ("blank value(s)", {**_DROP, "active": "counted as active to the end"}),
    "nonpositive": ("zero or negative value(s)", {**_DROP, "clip": "clipped to day 1"}),
    "fractional": ("fractional value(s)", {**_DROP, "up": "rounded up", "down": "rounded down"}),
    "too-large": ("value(s) above max_days", {**_DROP, "clip": "clipped to max_days"}),
    "text": ("value(s) that are not numbers", _DROP),
    "separator": (
        "value(s) like 1.200 or 1,200",
        {"decimal": "read as decimals", "thousands": "read as thousands"},
    ),
    "ragged": ("ragged row(s)", {**_DROP, "pad": "filled up with blanks"}),
    "total": ("last row that may be a total", {**_DROP, "keep": "kept as days"}),
    "id": ("value(s) in what may be an id column", {**_DROP, "keep": "kept as days"}),
    "empty-row": (
        "empty row(s) between the days",
        {**_DROP, "active": "counted as active to the end"},
    ),
}


class Fixes:
    """Collects what each choice touched, and every fault that has none."""

    def __init__(self, choices: Mapping[str, str]) -> None:
        self.choices = {
            one_of("fix", kind, FIXES): one_of(f"fix for {kind}", how, FIXES[kind][1])
            for kind, how in choices.items()
        }
        self.notes: list[str] = []
        self._unsettled: list[str] = []

    def settle(self, kind: str, count: int, first: str, advice: str = "") -> str | None:
        """The choice for ``count`` faults of a kind, of which ``first`` describes the first."""
        what, effects = FIXES[kind]
        how = self.choices.get(kind)
        if how is None:
            options = " or ".join(f"--fix {kind}={each} ({effects[each]})" for each in effects)
            self._unsettled.append(f"{count:,} {what}, first at {first}: pass {options}{advice}")
        else:
            self.notes.append(f"{count:,} {what} {effects[how]}")
        return how

    def require_settled(self) -> None:
        if self._unsettled:
            lines = [*self._unsettled, 'in Python, --fix KIND=HOW is fixes={"KIND": "HOW"}']
            raise ValueError("it needs a decision" + "".join(f"\n  {line}" for line in lines))
