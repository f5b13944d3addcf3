"""Errors that name the policy at fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class PolicyError(ValueError):
    """A policy failed, or broke the protocol."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name = name
        self.problem = problem

    def __str__(self) -> str:
        return f"policy {self.name!r} {self.problem}"


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Blame a policy's faults on the name that the user knows it by."""
    try:
        yield
    except PolicyError as error:
        raise PolicyError(name, error.problem) from error.__cause__


def policy_name(policy: object) -> str:
    return str(getattr(policy, "name", type(policy).__name__))


@contextmanager
def as_policy_errors(policy: object) -> Iterator[None]:
    """Turn whatever a policy's own code raises into a PolicyError."""
    try:
        yield
    except PolicyError:
        raise
    except Exception as error:
        raise PolicyError(policy_name(policy), f"raised {type(error).__name__}: {error}") from error
