"""What every format is read into: numbered rows of text cells."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from masr_gym.core.checks import require_size

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000


@dataclass
class Grid:
    """``numbers[i]`` is where the user finds ``rows[i]``. Empty rows are left out."""

    numbers: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    named_rows: int | None = None  # how many rows are a header, where the format tells

    def extend(self, numbered_rows: Iterable[tuple[int, list[str]]]) -> None:
        size = 0
        for number, row in numbered_rows:
            size += len(row) or 1
            if size > MOST_CELLS:
                require_size(f"the number of cells up to row {number:,}", size, MOST_CELLS)
            cells = [cell.strip() for cell in row]
            # A lone "" is how writers of one-column CSV keep a blank from being an empty row.
            if any(cells) or row == [""]:
                self.numbers.append(number)
                self.rows.append(cells)
            else:
                self.empty.append(number)
