"""The scheduling policies, as callers name them and as the compiled kernels do."""

from numbers import Real
from typing import Literal, TypeAlias

from beamtree.errors import InputError

Policy: TypeAlias = float | Literal["depth_priority"]

DEPTH_PRIORITY = -1.0
_SMALLEST_ALPHA = 1e-12  # below this, rounding in the rates would decide the shares


def policy_code(alpha: Policy) -> float:
    """Return the number that stands for a policy in the compiled kernels."""
    if isinstance(alpha, float | Real) and alpha >= 0:
        return float(alpha) if alpha >= _SMALLEST_ALPHA else 0.0
    if alpha == "depth_priority":
        return DEPTH_PRIORITY
    raise InputError(
        f"alpha: expected a number from 0 to inf, or 'depth_priority', found {alpha!r}"
    )
