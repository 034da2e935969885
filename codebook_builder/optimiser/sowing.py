"""New trees and subtrees: parts of equal traffic, each fitted with a flat-topped beam."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import linalg

from beamtree.codebook_builder.codebook import Floats, Ints
from beamtree.codebook_builder.footprints import margins_db
from beamtree.codebook_builder.optimiser.batches import reachable_traffic
from beamtree.codebook_builder.optimiser.draft import Draft, Singles, dot_by_beam
from beamtree.codebook_builder.optimiser.gradient import Model
from beamtree.codebook_builder.optimiser.hardware import realise

Shape: TypeAlias = tuple["Shape", ...]  # a beam is the tuple of its children
U = dict(reg=0.05, chirp=0.0, noise=0.15, angles=4, seam=0.5, level=1.0, im=0.05, jit=0.0)

_POINTS = 4096
_FEWEST_POINTS = 8


class Sower:
    """Draws starting points for the optimiser."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        problem = model.problem
        users, array, traffic = problem.users, problem.array, reachable_traffic(problem)
        chance = (traffic + users.area) / 2
        picked = np.searchsorted(np.cumsum(chance), (np.arange(_POINTS) + 0.5) / _POINTS)
        self._u, self._v = users.u[picked], users.v[picked]
        self._traffic = traffic[picked] / chance[picked] + 1e-6
        # In beamwidths. An axis with a single port resolves nothing.
        self._places = np.column_stack(
            [
                self._u * array.column_spacing * np.sqrt(array.columns**2 - 1),
                self._v * array.row_spacing * np.sqrt(array.rows**2 - 1),
            ]
        )
        patterns = model.space.upward(self._v)[:, None] * model.space.across(self._u)
        self._patterns = patterns.reshape(array.ports, -1)
        gram = self._patterns @ self._patterns.T / _POINTS
        self._gram = linalg.cho_factor(gram + U["reg"] * np.eye(array.ports, dtype=np.float32))
        self._spread = array.phase_only or array.port_headroom_db is not None

    def resolvable_parts(self) -> float:
        """Return about how many beamwidths the traffic fills."""
        places, traffic = self._places[::8], self._traffic[::8] / self._traffic[::8].sum()
        gaps = ((places[:, None] - places) ** 2).sum(axis=2)
        return float(1 / (traffic @ np.exp(-np.pi * gaps) @ traffic))

    def tree(self, leaves: int) -> Draft:
        """Return a new draft with about this many leaves."""
        everyone = np.arange(_POINTS)
        root = Draft(np.array([-1]), self._fit([everyone]), np.array([[0], [U["level"]]], float))
        return self._graft(root, 0, everyone, leaves)

    def regrow(self, draft: Draft, beam: int, leaves: int) -> Draft:
        """Return the draft with new descendants for one beam."""
        problem, path = self._model.problem, draft.paths[beam] > 0
        beams = realise(self._model.space, draft, full_power=False)
        inside = (margins_db(problem, beams, self._u, self._v)[:, path][:, 1:] > 0).all(axis=(0, 1))
        kept = draft.paths[:, beam] == 0
        kept[beam] = True
        return self._graft(draft.keeping(kept), kept[:beam].sum(), np.flatnonzero(inside), leaves)

    def _graft(self, draft: Draft, beam: int, points: Ints, leaves: int) -> Draft:
        limits = self._model.problem.limits
        levels, room = (
            limits.max_depth + 1 - int(draft.paths[beam].sum()),
            limits.max_beams - len(draft),
        )
        while _size(shape := self._shape(leaves, levels)) - 1 > room:
            leaves -= self._rng.random() < 0.3
        parents, parts = draft.parents.tolist(), []
        waiting = [(beam, shape, points)]
        for parent, children, region in waiting:
            for child, part in self._divide(children, region):
                if len(part) >= _FEWEST_POINTS:
                    waiting.append((len(parents), child, part))
                    parents.append(parent)
                    parts.append(part)
        if not parts:
            return draft
        halves = zip(
            np.split(draft.amplitudes, 2, 1), np.split(self._fit(parts), 2, 1), strict=True
        )
        amplitudes = np.concatenate([part for half in halves for part in half], axis=1)
        logits = np.hstack([draft.logits, np.tile([[0], [U["level"]]], len(parts))])
        return Draft(np.array(parents), amplitudes, logits)

    def _shape(self, leaves: int, levels: int) -> Shape:
        """Draw a tree. Few children near the root, whose seams load every path."""
        if leaves < 2 or levels < 1:
            return ()
        even = leaves ** (1 / levels) * np.exp(self._rng.normal(-0.1, 0.2))
        children = leaves if levels == 1 else int(np.clip(round(even), 2, leaves))
        shares = self._rng.permutation([(leaves + child) // children for child in range(children)])
        return tuple(self._shape(int(share), levels - 1) for share in shares)

    def _divide(self, children: Shape, points: Ints) -> Iterator[tuple[Shape, Ints]]:
        """Share points out by straight cuts, which tend to run where they cross least traffic."""
        if len(children) < 2 or len(points) < 2:
            yield from ((child, points) for child in children)
            return
        split = (len(children) + self._rng.integers(2)) // 2
        share = sum(map(_leaves, children[:split])) / sum(map(_leaves, children))
        angles = 2 * np.pi * np.arange(U["angles"]) / U["angles"] + U["jit"] * self._rng.normal(
            size=U["angles"]
        )
        along, traffic = (
            self._places[points] @ [np.cos(angles), np.sin(angles)],
            self._traffic[points],
        )
        along -= np.quantile(along, share, axis=0, weights=traffic, method="inverted_cdf")
        seams = traffic @ np.exp(-((along / U["seam"]) ** 2))
        first = along[:, np.argmin(seams * self._rng.lognormal(0, U["noise"], len(seams)))] <= 0
        yield from self._divide(children[:split], points[first])
        yield from self._divide(children[split:], points[~first])

    def _fit(self, parts: list[Ints]) -> Singles:
        """Return, by regularised least squares, beams that are flat on these points only."""
        targets = np.zeros((_POINTS, 2, len(parts)), np.float32)
        for beam, part in enumerate(parts):
            phase = (0.7 if self._spread else U["chirp"]) * _chirp(self._places[part])
            targets[part, :, beam] = np.column_stack([np.cos(phase), np.sin(phase)])
        array = self._model.problem.array
        fitted = linalg.cho_solve(self._gram, self._patterns @ targets.reshape(_POINTS, -1))
        amplitudes = fitted.reshape(array.rows, array.columns, -1).swapaxes(1, 2)
        amplitudes = amplitudes / np.sqrt(dot_by_beam(amplitudes, amplitudes))
        # A purely real field is a saddle point, which a little noise leaves.
        amplitudes += self._rng.normal(0, U["im"] / np.sqrt(array.ports), amplitudes.shape)
        return np.ascontiguousarray(amplitudes, np.float32)


def _chirp(places: Floats) -> Floats:
    """Return phases that draw a wide beam from the whole panel, and not from its middle."""
    offsets = places - places.mean(axis=0)
    return np.asarray((np.pi * offsets**2 / np.maximum(4 * offsets.std(axis=0), 1)).sum(axis=1))


def _size(shape: Shape) -> int:
    return 1 + sum(map(_size, shape))


def _leaves(shape: Shape) -> int:
    return sum(map(_leaves, shape)) or 1
