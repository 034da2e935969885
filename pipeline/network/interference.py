"""What the users of one cell hear from the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from beamtree.codebook_builder.directions import DirectionGrid
from beamtree.geometry.sampling import sample_points
from beamtree.network.sources import Source
from beamtree.propagation.link import Floats, Links
from beamtree.propagation.settings import ArraySettings
from beamtree.surroundings.layers import Layers
from beamtree.surroundings.lookup import sum_over_polygons

# The loudest sources are worked out for each user, and the rest at the nearest of a few anchors.
_LOUD, _ANCHORS = 14, 160


@dataclass(frozen=True, eq=False)
class Paths:
    """[source, point]: the direction in which each source sends to each point, and its SNR."""

    sources: list[int]
    nodes: NDArray[np.int32]
    snr: NDArray[np.float32]

    def heard(self, pattern: Callable[[int], Floats]) -> Floats:
        """Return the sum of the sources at each point."""
        gains = np.empty_like(self.snr)
        for row, source in enumerate(self.sources):
            gains[row] = pattern(source)[self.nodes[row]]
        return np.asarray((gains * self.snr).sum(axis=0, dtype=float))


@dataclass(frozen=True, eq=False)
class Coupling:
    """The linear map from the sources' mean patterns to the interference at some users."""

    loud: Paths  # to the users
    faint: Paths  # to the anchors
    anchor: NDArray[np.intp]  # each user's
    through_walls: Floats

    def interference(self, pattern: Callable[[int], Floats]) -> Floats:
        """Return the interference over the noise, given each source's pattern by its number."""
        outdoors = self.loud.heard(pattern) + self.faint.heard(pattern)[self.anchor]
        return np.asarray(outdoors * self.through_walls)

    def blame(self, source: int, harm: Floats) -> tuple[NDArray[np.int32], Floats]:
        """Return a source's directions, and their prices if a unit at each user does this harm."""
        paths, harm = self.loud, harm * self.through_walls
        if source not in paths.sources:
            paths, harm = self.faint, np.bincount(self.anchor, harm, _ANCHORS).astype(float)
        row = paths.sources.index(source)
        return paths.nodes[row], paths.snr[row] * harm


@dataclass(frozen=True, eq=False)
class Interference:
    """A cell's neighbours by their numbers, with their mean patterns on the coarse grid."""

    array: ArraySettings
    layers: Layers
    sources: dict[int, Source]
    patterns: dict[int, Floats]

    def __call__(self, points_m: Floats) -> Floats:
        """Return the interference over the noise at rows of (x, y) in the cell."""
        return self.coupling(points_m).interference(
            lambda source: self._grid.refine(self.patterns[source])
        )

    def coupling(self, points_m: Floats) -> Coupling:
        """Return the map to these users from any patterns."""
        loud, faint, anchors = self._ranked
        through_walls = np.ones(len(points_m))
        if buildings := self.layers.buildings:
            ones = np.ones(len(buildings.footprints))
            indoors = sum_over_polygons(buildings.footprints, ones, points_m) > 0
            through_walls[indoors] = 10 ** (-buildings.penetration_loss_db / 10)
        links = [self.sources[source].links(points_m) for source in loud]
        anchor = np.asarray(anchors.query(points_m)[1])
        return Coupling(self._paths(loud, links, len(points_m)), faint, anchor, through_walls)

    @cached_property
    def _grid(self) -> DirectionGrid:
        return DirectionGrid(self.array)

    @cached_property
    def _ranked(self) -> tuple[list[int], Paths, KDTree]:
        anchors_m = sample_points(self.layers.region, _ANCHORS).points_m
        links = {number: source.links(anchors_m) for number, source in self.sources.items()}
        total = sum(link.snr for link in links.values())
        order = sorted(links, key=lambda number: -(links[number].snr / total).max())
        faint = self._paths(order[_LOUD:], [links[one] for one in order[_LOUD:]], _ANCHORS)
        return order[:_LOUD], faint, KDTree(anchors_m)

    def _paths(self, sources: list[int], links: Sequence[Links], points: int) -> Paths:
        nodes = np.array([self._grid.index(link.u, link.v) for link in links], np.int32)
        snr = np.array([link.snr for link in links], np.float32)
        return Paths(sources, nodes.reshape(len(links), points), snr.reshape(len(links), points))
