"""How much work each effort buys. Counts, never clocks, so that results repeat."""

from dataclasses import dataclass
from typing import Literal

from beamtree.errors import InputError

Effort = Literal["fast", "normal", "best"]


@dataclass(frozen=True)
class Budget:
    """The sizes of a design's stages."""

    users: int  # sample points, on which every figure is computed
    contour_nodes: int  # along a side of the grid on which footprints are traced
    seedlings: int  # new trees that get a short run
    regrowths: int  # tries at replacing part of a good tree
    finalists: int
    polish_steps: int


_BUDGETS = {
    "fast": Budget(40_000, 220, seedlings=7, regrowths=0, finalists=1, polish_steps=600),
    "normal": Budget(120_000, 400, seedlings=20, regrowths=20, finalists=1, polish_steps=1500),
    "best": Budget(240_000, 560, seedlings=80, regrowths=160, finalists=3, polish_steps=4000),
}


def budget_for(effort: str) -> Budget:
    """Return what an effort buys."""
    if effort not in _BUDGETS:
        raise InputError(f"effort: expected one of {', '.join(_BUDGETS)}, got {effort!r}")
    return _BUDGETS[effort]
