"""Stone–Geary budgets."""

from numba import njit


@njit(cache=True, inline="always")
def surplus(ability: float, wage: float, need: float) -> float:
    """Income left after subsistence."""
    return max(ability * wage - need, 0.0)
