"""Compiled kernels that share time between beams and flows. Importing this loads numba.

The paper's Theorem 1 divides by zero at α = 1. This equivalent form covers 1 and ∞ too:

    w = Σ rate^(1/α − 1) over a beam's flows,    W = w + ‖children's W‖_α,    κ = w / W.

Weights are kept as logarithms, since rate^(1/α) overflows for small α.
"""

import math

import numpy as np

from beamtree.performance._checks import Floats, Ints
from beamtree.performance._loops import compiled
from beamtree.performance._policy import DEPTH_PRIORITY


@compiled
def share_beams(
    order: Ints, parents: Ints, claims: Floats, alpha: float, kappa: Floats, gamma: Floats
) -> None:
    """Fill in κ and γ. A claim is log w, or the best flow's log rate at α = 0, or −∞ if empty."""
    # Going up, gamma holds the children's joint claim, and then 1 − κ.
    gamma[:] = -np.inf
    for place in range(len(order) - 1, -1, -1):
        beam = order[place]
        own, below = claims[beam], gamma[beam]
        if own == -np.inf or below == -np.inf or alpha <= 0:
            wins = own > below and (alpha != DEPTH_PRIORITY or below == -np.inf)
            joint, kappa[beam], gamma[beam] = max(own, below), wins, not wins
        else:
            ratio = math.exp(-abs(own - below))
            larger = 1 / (1 + ratio)
            joint = max(own, below) - math.log(larger)
            kappa[beam] = larger if own > below else ratio * larger
            gamma[beam] = ratio * larger if own > below else larger
        if place and joint > -np.inf:
            gamma[parents[beam]] = _log_norm(gamma[parents[beam]], joint, alpha)
    # Going down, gamma holds the time that a beam leaves to its children.
    for place in range(1, len(order)):
        gamma[order[place]] *= gamma[parents[order[place]]]
    for place in range(len(order) - 1, 0, -1):
        gamma[order[place]] = kappa[order[place]] * gamma[parents[order[place]]]
    gamma[order[0]] = kappa[order[0]]


@compiled
def _log_norm(first: float, second: float, alpha: float) -> float:
    if first == -np.inf or alpha == np.inf or alpha == DEPTH_PRIORITY:
        return max(first, second)
    power = alpha if alpha > 0 else 1.0  # at α = 0, siblings' rates add up
    return max(first, second) + math.log(1 + math.exp(-power * abs(first - second))) / power


@compiled
def share_flows(
    order: Ints, parents: Ints, beams: Ints, rates: Floats, alpha: float
) -> tuple[bool, Floats, Floats, Floats, Floats]:
    """Return whether the flows are valid, and then their throughput, δ, γ and κ."""
    throughput, delta = np.empty(len(beams)), np.empty(len(beams))
    # Until the beams are shared, these two hold each beam's best rate and its total weight.
    best, totals = np.zeros(len(order)), np.zeros(len(order))
    for flow, beam in enumerate(beams):
        if not (0 <= beam < len(order) and 0 < rates[flow] < np.inf):
            return False, throughput, delta, best, totals
        best[beam] = max(best[beam], rates[flow])
    power = 0.0 if alpha == DEPTH_PRIORITY else 1 / alpha - 1
    for flow, beam in enumerate(beams):
        delta[flow] = _raise(rates[flow] / best[beam], power)
        totals[beam] += delta[flow]
    for flow, beam in enumerate(beams):
        delta[flow] /= totals[beam]
    claims = np.full(len(order), -np.inf)
    for beam in range(len(order)):
        if totals[beam] > 0:
            log_best = math.log(best[beam])
            claims[beam] = power * log_best + math.log(totals[beam]) if alpha > 0 else log_best
    kappa, gamma = best, totals
    share_beams(order, parents, claims, alpha, kappa, gamma)
    for flow, beam in enumerate(beams):
        throughput[flow] = rates[flow] * gamma[beam] * delta[flow]
    return True, throughput, delta, gamma, kappa


@compiled
def _raise(ratio: float, power: float) -> float:
    """Return ratio^power, without the general function's cost for the usual values of α."""
    if power == 0 or ratio == 1:
        return 1.0
    if power == np.inf:
        return 0.0
    if power == 1:
        return ratio
    if power == -1:
        return 1 / ratio
    if power == -0.5:
        return 1 / math.sqrt(ratio)
    return math.exp(power * math.log(ratio))
