"""Options that take a list. Declare them as ``list[str] | None``, so that repeating one adds."""


def listed(typed: list[str] | None) -> list[str]:
    """The items of every use of an option, which commas or spaces separate."""
    return [item for text in typed or [] for item in text.replace(",", " ").split()]


def listed_numbers(option: str, typed: list[str] | None, what: str) -> list[int]:
    """The whole numbers of every use of an option. ``what`` names them in the error."""
    numbers = []
    for item in listed(typed):
        try:
            numbers.append(int(item))
        except ValueError:
            raise ValueError(f"{option} must list {what}, not {item!r}") from None
    return numbers
