"""Scores as text that says what kind of number each one is."""

import math

MISSING = "-"


def exactly(value: float) -> str:
    return f"{rounded(value)} exact"


def rounded(value: float) -> str:
    return f"{value:z.4f}"  # z turns -0.0000 into 0.0000


def at_least(bound: float) -> str:
    """Rounded down, so that it stays a lower bound."""
    return f">= {math.floor(bound * 1e4 + 1e-7) / 1e4:.4f}"


def at_most(bound: float) -> str:
    """Rounded up, so that it stays an upper bound."""
    return f"<= {math.ceil(bound * 1e4 - 1e-7) / 1e4:.4f}"


def with_interval(mean: float, high: float | None) -> str:
    """An estimate, with the distance to its interval's upper end if it has one."""
    if high is None:
        return rounded(mean)
    return f"{rounded(mean)} ±{rounded(high - mean)}"


def worst_case_text(ratio: float | None, exact: bool, upper_bound: float | None = None) -> str:
    """The exact value or a lower bound, then any proven upper bound that says more."""
    parts = []
    if ratio is not None:
        parts.append(exactly(ratio) if exact else at_least(ratio))
    if upper_bound is not None:
        is_attained = exact and ratio is not None and ratio > upper_bound * (1 - 1e-9)
        if not is_attained:
            parts.append(at_most(upper_bound))
    return ", ".join(parts) or MISSING
