"""Which policies get to see predictions."""

from dataclasses import replace

from masr_gym.common.policy_errors import PolicyError, policy_name
from masr_gym.core.observation import State


def uses_predictions(policy: object) -> bool | None:
    """True if a policy needs predictions, False if it ignores them, and None if it does not say."""
    answer = getattr(policy, "uses_predictions", None)
    return None if answer is None else bool(answer)


def require_predictions(policy: object, available: bool) -> None:
    if uses_predictions(policy) and not available:
        raise PolicyError(
            policy_name(policy),
            "needs predictions, and there are none here; pass predictions=... or --predictions",
        )


def is_shown_predictions(policy: object, available: bool) -> bool:
    """Whether a policy gets to see predictions. One that needs them is refused without."""
    require_predictions(policy, available)
    return available and uses_predictions(policy) is not False


def seen_by(policy: object, state: State) -> State:
    """The state without any predictions that the policy ignores."""
    available = state.predicted_active is not None
    if is_shown_predictions(policy, available) == available:
        return state
    return replace(state, predicted_left=None, predicted_active=None)
