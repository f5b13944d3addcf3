"""What a training method offers to the run that drives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any


class Learner(ABC):
    @abstractmethod
    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        """Train from step ``done`` to the end, reporting the steps done after each update."""

    @abstractmethod
    def policies(self) -> Sequence[Any]:
        """Copies of the policy as it is now, such as greedy and sampling. Validation picks one."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps: dicts, lists and tuples of arrays, tensors, numbers and text."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None:
        """Go back to what ``state`` returned."""
