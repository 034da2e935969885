import math

import numpy as np
import pytest

from beamtree import performance
from beamtree.errors import InputError
from beamtree.performance import simulate, simulate_streams


def seeded(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(
    ("alpha", "theory"),
    [(1, performance.proportional_fair), ("depth_priority", performance.depth_priority)],
)
def test_95_percent_of_intervals_cover_the_exact_values(ten_beams, alpha, theory):
    parents, arrivals, rates = ten_beams
    cell = parents, 0.3 * arrivals, rates
    exact, rng = theory(*cell), seeded()
    runs = [simulate(*cell, alpha=alpha, flows=40_000, rng=rng) for _ in range(40)]
    flows = [abs(run.mean_flows - exact.mean_flows) < run.mean_flows_margin for run in runs]
    speeds = [abs(run.throughput - exact.throughput) < run.throughput_margin for run in runs]
    assert 0.91 < np.mean(flows) < 0.985
    assert 0.91 < np.mean(speeds) < 0.985
    assert not any(run.warnings for run in runs)


@pytest.mark.parametrize("sizes", ["fixed", "lognormal", "pareto"])
def test_only_proportional_fairness_ignores_the_law_of_sizes(ten_beams, sizes):
    parents, arrivals, rates = ten_beams
    cell = parents, 0.4 * arrivals, rates
    run = simulate(*cell, sizes=sizes, flows=500_000, rng=seeded())
    assert run.mean_flows == pytest.approx(
        performance.proportional_fair(*cell).mean_flows, rel=0.03
    )

    # Below slow flows, a quick probe waits for their residual work: ρE[S²] / 2(1 − ρ)².
    second_moment = {"fixed": 1, "lognormal": math.e, "pareto": 1.8}[sizes]
    probe = simulate(
        [-1, 0], [0.3, 0.3], [1e6, 1], alpha="depth_priority", sizes=sizes, rng=seeded()
    )
    assert 1 / probe.throughput[0] == pytest.approx(0.3 * second_moment / (2 * 0.7**2), rel=0.1)


@pytest.mark.parametrize("alpha", [0.02, 0.5, 3, math.inf])
def test_any_fairness_matches_a_markov_chain_over_places(alpha):
    parents, beams = [-1, 0], np.array([0, 1, 1])
    rates = np.array([2.0, 1.0, 5.0])
    arrivals, sizes = rates * [0.1, 0.15, 0.1], (10, 10, 10)
    states = np.indices(sizes).reshape(3, -1).T
    moves = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        flows = np.repeat(range(3), state)
        served = performance.allocate(parents, beams[flows], rates[flows], alpha).throughput
        for place, stride in enumerate((100, 10, 1)):
            if state[place] < 9:
                moves[row, row + stride] = arrivals[place]
            if state[place] > 0:
                moves[row, row - stride] = served[flows == place].sum()
    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[0] = 1
    means = np.linalg.solve(balance, np.eye(len(states))[0]) @ states
    run = simulate(parents, arrivals, rates, beams=beams, alpha=alpha, flows=500_000, rng=seeded())
    assert run.mean_flows == pytest.approx(np.bincount(beams, means), rel=0.02)


def test_maximum_throughput_serves_the_fastest_first():
    # A preemptive priority queue: the fast class sees a queue of its own.
    fast, slow = 0.4 / 0.6, 0.2 * (1 + 0.4 * (1 / 4 - 1)) / (0.6 * 0.4)
    apart = simulate([-1, 0], [1.6, 0.2], [4, 1], alpha=0, rng=seeded())
    assert apart.mean_flows == pytest.approx([fast, slow], rel=0.03)
    assert apart.warnings == ()
    together = simulate([-1], [1.6, 0.2], [4, 1], beams=[0, 0], alpha=0, rng=seeded())
    assert together.mean_flows == pytest.approx([fast + slow], rel=0.03)
    assert "stands in for 0" in together.warnings[0]


def test_an_overloaded_beam_is_reported_and_the_others_are_still_measured():
    cell = [-1, 0, 0, 0], [0.3, 0.5, 0.5, 0], np.ones(4)
    run = simulate(*cell, alpha="depth_priority", flows=200_000, rng=seeded())
    assert run.stable.tolist() == [False, True, True, True]
    assert run.mean_flows == pytest.approx([math.inf, 1, 1, 0], rel=0.05)
    assert run.warnings[0].startswith("The queue kept growing in 1 of 4 beams")


def test_a_run_that_outgrows_its_room_is_cut_short():
    run = simulate([-1], [5, 5], [1, 9], beams=[0, 0], alpha=0.1, rng=seeded())
    assert not run.stable[0]
    assert "was cut to" in run.warnings[0]


def test_a_short_run_says_so():
    run = simulate([-1], [0.97], [1], flows=5_000, rng=seeded())
    assert not run.trusted[0]
    assert "too short" in run.warnings[0]


def test_the_seed_decides_the_run():
    first, again, other = (simulate([-1], [1], [2], flows=1000, rng=seeded(s)) for s in (1, 1, 2))
    assert first.mean_flows == again.mean_flows != other.mean_flows


@pytest.mark.parametrize("sizes", ["exponential", "fixed", "pareto"])
def test_streams_match_the_exact_blocking(ten_beams, sizes):
    parents, arrivals, rates = ten_beams
    network = parents, 8 * arrivals / rates, [3, 2, 2, 2, 1, 1, 1, 1, 2, 13], 12
    run = simulate_streams(*network, sizes=sizes, flows=300_000, rng=seeded())
    assert (abs(run.blocking - performance.blocking(*network)) < 2 * run.blocking_margin).all()
    assert run.blocking_margin.max() < 0.02
    assert run.warnings == ()


def test_blocking_that_was_never_seen_is_not_trusted():
    run = simulate_streams([-1], [1], [1], 30, flows=1000, rng=seeded())
    assert (run.blocking[0], run.blocking_margin[0], run.trusted[0]) == (0, 0.003, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": 10}, "flows: expected"),
        ({"flows": 10**12}, "flows: expected"),
        ({"warm_up": -1}, "warm_up"),
        ({"sizes": "normal"}, "sizes"),
        ({"beams": [1]}, r"beams\[0\]"),
        ({"arrival_rates": [0]}, "some traffic"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate([-1], **{"arrival_rates": [1], "service_rates": [2]} | options, rng=seeded())
