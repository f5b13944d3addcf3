"""Optional dependencies."""

from importlib.util import find_spec


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, module: str) -> None:
    """Raise one line that names the install command, unless ``module`` can be imported."""
    if find_spec(module) is None:
        raise MissingExtraError(
            f'{module} is not installed; in a masr-gym checkout, run: pip install ".[{extra}]"'
        )
