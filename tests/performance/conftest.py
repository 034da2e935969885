import numpy as np
import pytest


@pytest.fixture(scope="session")
def random_parents():
    """Draw a tree whose beams are listed in no particular order."""

    def draw(count, rng):
        names = rng.permutation(count)
        parents = np.full(count, -1)
        for beam in range(1, count):
            parents[names[beam]] = names[rng.integers(beam)]
        return parents

    return draw


@pytest.fixture(scope="session")
def lineage():
    """Make the matrix whose row v marks v and its ancestors."""

    def make(parents):
        marks = np.zeros((len(parents), len(parents)))
        for beam in range(len(parents)):
            above = beam
            while above >= 0:
                marks[beam, above], above = 1, parents[above]
        return marks

    return make


@pytest.fixture(scope="session")
def ten_beams():
    """The paper's example: parents, arrival rates and service rates."""
    arrivals = np.array([0.16, 0.09, 0.12, 0.09, 0.10, 0.10, 0.10, 0.10, 0.09, 0.09])
    loads = np.array([0.11, 0.20, 0.31, 0.20, 0.59, 0.59, 0.61, 0.61, 0.18, 0.18])
    return [-1, 0, 0, 0, 2, 2, 1, 3, 1, 3], arrivals, arrivals / loads
