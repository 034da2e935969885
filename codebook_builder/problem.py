"""What a codebook is designed for: weighted users, the hardware, and the other cells."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from beamtree.codebook_builder.settings import CodebookSettings
from beamtree.propagation.settings import ArraySettings, RadioSettings

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Users:
    """Points of a cell. ``traffic`` and ``area`` are the shares that each stands for."""

    points_m: Floats
    u: Floats
    v: Floats
    snr: Floats  # from one port at the panel's full power
    traffic: Floats
    area: Floats


@dataclass(frozen=True)
class Outside:
    """The other cells, as one cell meets them. Directions are those of a ``DirectionGrid``.

    Attributes:
        interference: What other cells send to each user, over the noise, whatever this one does.
        prices: The harm of a unit of mean gain in each direction, in nepers of capacity.
        copies: [user, direction]: the SNR at which each user hears copies of this very cell.
    """

    interference: Floats | float = 0.0
    prices: Floats | None = None
    copies: sparse.csr_array | None = None


@dataclass(frozen=True)
class Problem:
    """Everything that a design or an evaluation needs."""

    users: Users
    array: ArraySettings
    radio: RadioSettings
    limits: CodebookSettings
    offered_mbps: float
    outside: Outside = field(default_factory=Outside)

    @property
    def min_sinr(self) -> float:
        """The outage threshold, as a ratio."""
        return float(10 ** (self.radio.min_sinr_db / 10))

    @property
    def isolation(self) -> float:
        """The required isolation, as a ratio."""
        return float(10 ** (self.limits.isolation_db / 10))

    @cached_property
    def element_outage_share(self) -> float:
        """The outage of one element at full power, among fully loaded copies of itself."""
        copies = self.outside.copies
        heard = 1 + self.outside.interference + (0 if copies is None else copies.sum(axis=1))
        return float(self.users.traffic @ (self.users.snr < self.min_sinr * heard))
