"""What a codebook has to beat, under the same link model."""

from dataclasses import dataclass

from beamtree.codebook_builder.problem import Problem


@dataclass(frozen=True)
class Baseline:
    """One way to serve the cell."""

    name: str
    capacity_mbps: float
    outage_share: float
    beams: int
    measurements: float  # of beams, that a user makes on average to find its own


def grid_baselines(problem: Problem) -> tuple[tuple[Baseline, ...], tuple[str, ...]]:
    """Return the DFT grid used one beam at a time, and co-scheduled; and warnings."""
    return (), ()
