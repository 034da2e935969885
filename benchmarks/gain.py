"""Gain evaluation beside pycraf: a 16×16 panel, 16 beams, 100,000 directions, in dBi.

pip install '.[benchmark]' && python benchmarks/gain.py
"""

import math
import timeit

import numpy as np
from astropy import units
from pycraf import antenna, conversions

from beamtree.propagation import array_gain, element_gain_dbi, steering_weights

rng = np.random.default_rng(0)
directions_deg = rng.uniform([-60, -40], [60, 10], (100_000, 2)).T
aims_deg = rng.uniform([-50, -30], [50, 5], (16, 2)).T


def sines(angles_deg):
    azimuth, elevation = np.radians(angles_deg)
    return np.cos(elevation) * np.sin(azimuth), np.sin(elevation)


def ours(dtype):
    weights = steering_weights(*sines(aims_deg), rows=16, columns=16).astype(dtype)
    gains = array_gain(weights, *sines(directions_deg))
    # numpy vectorises log on more processors than log10.
    gains_db = 10 / math.log(10) * np.log(gains)
    return element_gain_dbi(*directions_deg).astype(gains.dtype) + gains_db


def theirs():
    db, ratio = conversions.dB, conversions.dimless
    element = 8 * db, 30 * db, 30 * db, 65 * units.deg, 65 * units.deg
    return antenna.imt2020_composite_pattern(
        *directions_deg * units.deg,
        *aims_deg[:, :, None] * units.deg,
        *element,
        0.5 * ratio,
        0.5 * ratio,
        16,
        16,
    ).value


if __name__ == "__main__":
    expected = theirs()
    audible = expected > expected.max() - 60
    peer_s = min(timeit.repeat(theirs, number=1, repeat=2))
    print(f"pycraf: {peer_s:.2f} s")
    for dtype in (np.complex128, np.complex64):
        own_s = min(timeit.repeat(lambda dtype=dtype: ours(dtype), number=1, repeat=7))
        gap_db = abs(ours(dtype) - expected)[audible].max()
        print(
            f"{dtype.__name__}: {own_s * 1e3:.0f} ms, {peer_s / own_s:.0f}×, within {gap_db:.0e} dB"
        )
