"""From cells to whole days, settling each fault as the user chose."""

import re
from collections.abc import Sequence

import numpy as np

from masr_gym.common.arrays import Bools, Floats
from masr_gym.files.days.columns import DATES_ADVICE
from masr_gym.files.days.dates import is_date, readings
from masr_gym.files.days.fixes import Fixes
from masr_gym.files.days.grid import Cells, Counts
from masr_gym.files.days.numbers import AMBIGUOUS, is_number, read_number, says_still_active
from masr_gym.files.days.rows import Rows

_MILLISECONDS = 86_400_000  # in a day


class Values:
    """The numbers in some columns. Each distinct text is read, and settled, once."""

    def __init__(self, rows: Rows, cells: Cells, columns: Sequence[int], max_days: int) -> None:
        self._rows, self._cells, self._columns, self._max_days = rows, cells, columns, max_days
        parsed = list(map(read_number, cells.texts))
        self._is_text = np.array([value is None for value in parsed], bool)
        self._values: Floats = np.array([np.nan if value is None else value for value in parsed])
        self._dropped = np.zeros(len(parsed), bool)

    def durations(self, left: Bools | None = None) -> Counts:
        """A day for each cell. ``left`` marks the rows of members who are known to have left."""
        self._require_durations()
        texts, values = self._cells.texts, self._values
        advice = f", or pick one column of durations with --column: {self._rows.table.choices()}"
        words = [text for text, is_text in zip(texts, self._is_text, strict=True) if is_text]
        offer = ("active", "drop") if all(map(says_still_active, words)) else ("drop",)
        if any(map(says_still_active, words)) and len(offer) == 1 and "text" not in self._choices:
            raise ValueError(
                f"its text seems to mark both members who are still active and faults: {words[:5]}"
                "; leave the former blank, and pass --fix blank=active"
            )
        self._fill("text", self._is_text, left, advice * (len(self._columns) > 1), offer)
        self._settle_separators()
        is_blank = np.isnan(values)
        self._fill("blank", is_blank, left, "", ("drop",) if self._has(is_blank, left) else ())
        # Dropping the longest stays would bias an estimate that is meant to allow for them.
        return self._in_range(may_drop_long=left is None)

    def predictions(self) -> Counts:
        numbers = self._values[~np.isnan(self._values)]
        if numbers.size and numbers.max() <= 1 and numbers.min() < 1:
            name = self._rows.table.name(self._columns[0])
            raise ValueError(f"{name} has no value above 1, but predictions are days, not chances")
        self._require_durations()
        self._settle("prediction", np.isnan(self._values))
        self._settle_separators()
        return self._in_range(may_drop_long=False)

    def _in_range(self, may_drop_long: bool) -> Counts:
        values, max_days = self._values, self._max_days
        how = self._settle("fractional", (values > 0) & (values != np.floor(values)))
        if how is not None:
            rounded = {"up": np.ceil(values), "nearest": np.floor(values + 0.5)}
            whole = np.maximum(rounded.get(how, np.floor(values)), 1)
            values = np.where(values > 0, whole, values)
        self._settle("nonpositive", values <= 0)
        offer = () if may_drop_long else ("clip",)
        self._settle(
            "too-large", values > max_days, f", or raise --max-days from {max_days}", offer
        )
        days = np.nan_to_num(values).clip(1, max_days).astype(np.min_scalar_type(-max_days - 1))
        in_cells: Counts = days[self._cells.codes]
        return in_cells

    @property
    def _choices(self) -> dict[str, str]:
        return self._rows.fixes.choices

    def _settle(
        self, kind: str, faulty: Bools, advice: str = "", offer: Sequence[str] = ()
    ) -> str | None:
        faulty = faulty & ~self._dropped
        how = self._rows.settle(kind, self._cells, self._columns, faulty, advice, offer)
        self._dropped[faulty] = how in ("drop", None)
        return how

    def _has(self, marked: Bools, rows: Bools | None) -> bool:
        return rows is not None and bool((marked & ~self._dropped)[self._cells.codes[rows]].any())

    def _fill(
        self, kind: str, faulty: Bools, left: Bools | None, advice: str, offer: Sequence[str]
    ) -> None:
        if self._settle(kind, faulty, advice, offer) == "active":
            if self._has(faulty, left):
                raise ValueError(
                    f"a member without a duration is marked as having left, so --fix {kind}=active "
                    f"cannot hold; fill in the duration, or pass --fix {kind}=drop"
                )
            self._values[faulty & ~self._dropped] = self._max_days

    def _settle_separators(self) -> None:
        values = self._values
        unclear = _unclear_separators(self._cells.texts, values, self._max_days, self._rows.fixes)
        if self._settle("separator", unclear) == "thousands":
            values[unclear] = np.rint(values[unclear] * 1000)

    def _require_durations(self) -> None:
        """Refuse what no fix could turn into the days that the file means."""
        texts, values, table = self._cells.texts, self._values, self._rows.table
        is_plus = self._is_text.copy()
        is_plus[is_plus] = [
            re.fullmatch(r"\d+ ?\+|>=? ?\d+", texts[at]) is not None for at in is_plus.nonzero()[0]
        ]
        if "text" not in self._choices and (
            first := self._rows.first(self._cells, self._columns, is_plus)
        ):
            raise ValueError(
                f"{first}, seems to be a duration so far; keep the number alone, say in another "
                "column who has left, and pass that as --event"
            )
        is_word = self._is_text.copy()
        is_word[is_word] = [not says_still_active(texts[at]) for at in is_word.nonzero()[0]]
        for at, column in enumerate(self._columns if is_word.any() else ()):
            codes = self._cells.codes[self._rows.whole, at]
            if is_word[codes].any() and np.isnan(values)[codes].all():
                text = texts[codes[is_word[codes].argmax()]]
                advice = DATES_ADVICE if is_date(text) else f"choose from: {table.choices()}"
                raise ValueError(
                    f"{table.name(column)} holds no numbers, but text such as {text[:40]!r}; "
                    f"--column or --columns picks the days; {advice}"
                )
        numbers = values[np.isfinite(values) & (values != 0)]
        if numbers.size and numbers.min() > max(self._max_days, 29_999):
            name = table.name(self._columns[0])
            is_date_like = bool(readings(f"{numbers.min():.0f}"))
            if not (numbers % _MILLISECONDS).any() and numbers.max() < 5_000 * _MILLISECONDS:
                values /= _MILLISECONDS
                self._rows.fixes.notes.append(f"read {name} as milliseconds, as pandas writes them")
            elif "too-large" not in self._choices:
                raise ValueError(
                    f"{name} holds no number below {numbers.min():,.0f}; if they are in a smaller "
                    "unit, turn them into days, and if they are days, raise --max-days"
                    + f"; {DATES_ADVICE}"
                    * is_date_like
                )


def _unclear_separators(texts: list[str], values: Floats, max_days: int, fixes: Fixes) -> Bools:
    """1.200 is a decimal if all the numbers have decimals, and some would be too many thousands."""
    unclear = np.array([AMBIGUOUS.fullmatch(text) is not None for text in texts], dtype=bool)
    if unclear.any() and "separator" not in fixes.choices:
        all_decimals = all(re.search("[.,]", text) for text in texts if is_number(text))
        unclear &= not (all_decimals and values[unclear].max() * 1000 > max_days)
    return unclear
