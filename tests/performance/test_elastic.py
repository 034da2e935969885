"""Proportional fairness and depth priority, against Markov chains and the paper's formulas."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from beamtree.errors import InputError
from beamtree.performance import depth_priority, proportional_fair, stability


def fair_time(states, marks):
    subtree = states @ marks
    kappa = states / np.maximum(subtree, 1)
    ancestors = (marks - np.eye(len(marks))).astype(bool)
    return kappa * np.stack([(1 - kappa[:, row]).prod(axis=1) for row in ancestors], axis=1)


def priority_time(states, marks):
    return (states > 0) & (states @ marks == states)


def truncated_chain(marks, arrivals, rates, sizes, policy):
    """Return the states with fewer flows than ``sizes``, and the generator on them."""
    states = np.indices(sizes).reshape(len(sizes), -1).T
    departures, moves = policy(states, marks) * rates, sparse.csr_array((len(states),) * 2)
    for beam, size in enumerate(sizes):
        stride = math.prod(sizes[beam + 1 :])
        up = arrivals[beam] * (states[:-stride, beam] < size - 1)
        moves += sparse.diags_array([up, departures[stride:, beam]], offsets=[stride, -stride])
    return states, moves - sparse.diags_array(moves.sum(axis=1))


def stationary(generator):
    balance = sparse.csc_array(generator.T)
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return weights / weights.sum()


def mean_of_unbounded_root(generator, arrival_rate, service_rate):
    """Solve a root that is served in its descendants' state 0, as a quasi-birth-death process."""
    size = generator.shape[0]
    one, serving = np.eye(size), np.outer(np.eye(size)[0], np.eye(size)[0])
    # A level is always left downwards in state 0, which gives the rate matrix without iterating.
    local = generator.toarray() - arrival_rate * one - service_rate * serving
    ratio = -arrival_rate * np.linalg.inv(local + arrival_rate * np.tile(one[0], (size, 1)))
    return stationary(generator) @ np.linalg.solve(one - ratio, ratio.sum(axis=1))


@pytest.mark.parametrize(
    ("parents", "loads", "rates", "sizes"),
    [
        ([-1, 0, 0], [0.1, 0.3, 0.2], [1, 2, 3], (24, 22, 16)),
        ([2, 2, -1], [0.2, 0.15, 0.1], [1000, 1, 30], (16, 14, 20)),
        ([-1, 0], [0.989, 0.001], [1, 1000], (2200, 24)),
    ],
)
def test_proportional_fairness_matches_a_markov_chain(parents, loads, rates, sizes, lineage):
    arrivals = np.multiply(loads, rates)
    states, generator = truncated_chain(lineage(parents), arrivals, rates, sizes, fair_time)
    law, found = stationary(generator), proportional_fair(parents, arrivals, rates)
    assert found.mean_flows == pytest.approx(law @ states, rel=1e-5)
    assert found.throughput == pytest.approx(arrivals / (law @ states), rel=1e-5)
    assert found.log_normaliser == pytest.approx(-math.log(law[0]), rel=1e-5)
    for state in (0, 1, sizes[-1] + 2, math.prod(sizes[1:]) + sizes[-1] + 1):
        assert found.probability(states[state]) == pytest.approx(law[state], rel=1e-5)


@pytest.mark.parametrize("peak", [1e-12, 0.5, 0.99])
def test_proportional_fairness_matches_the_papers_sum_in_fractions(peak, random_parents, lineage):
    rng = np.random.default_rng(3)
    parents, loads = random_parents(25, rng), rng.random(25)
    marks = lineage(parents).astype(bool)
    loads *= peak / (marks @ loads).max()
    terms = np.array(
        [
            (1 - int((parents == beam).sum())) / (1 - sum(map(Fraction, loads[marks[beam]])))
            for beam in range(25)
        ]
    )
    expected = [loads[beam] * float(terms[marks[:, beam]].sum()) for beam in range(25)]
    found = proportional_fair(parents, loads, np.ones(25)).mean_flows
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_depth_priority_matches_a_markov_chain(lineage):
    parents, arrivals, rates = [2, 2, -1], [0.4, 0.45, 0.05], [2, 3, 1]
    states, generator = truncated_chain(
        lineage(parents), arrivals, rates, (14, 12, 16), priority_time
    )
    expected = stationary(generator) @ states
    assert depth_priority(parents, arrivals, rates).mean_flows == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("parents", "loads", "rates", "sizes"),
    [
        ([-1, 0, 0], [0.4, 0.3], [1, 2, 3], (26, 20)),
        ([-1, 0, 0], [0.4, 0.3], [1000, 1, 30], (26, 20)),
        ([-1, 0, 0], [0.3, 0.4], [1, 1000, 1], (20, 26)),
        ([-1, 0, 1, 1, 0], [0.02, 0.03, 0.02, 0.02], [1000, 1, 4, 1000, 2], (6, 6, 5, 5)),
    ],
)
def test_a_root_at_99_percent_matches_a_markov_chain(parents, loads, rates, sizes, lineage):
    below = np.multiply(loads, rates[1:])
    _, generator = truncated_chain(lineage(parents)[1:, 1:], below, rates[1:], sizes, priority_time)
    arrival_rate = 0.99 * stationary(generator)[0] * rates[0]
    found = depth_priority(parents, [arrival_rate, *below], rates).mean_flows[0]
    assert found == pytest.approx(
        mean_of_unbounded_root(generator, arrival_rate, rates[0]), rel=1e-5
    )


@pytest.mark.parametrize("total", [0.01, 0.6, 0.99, 0.9999])
@pytest.mark.parametrize("seed", range(3))
def test_a_line_matches_the_papers_closed_form(total, seed):
    rng = np.random.default_rng(seed)
    loads, rates = total * rng.dirichlet(np.ones(7)), rng.permutation(np.geomspace(1, 1000, 7))
    expected = [
        loads[v]
        * (1 + loads[v:] @ (rates[v] / rates[v:] - 1))
        / ((1 - loads[v:].sum()) * (1 - loads[v + 1 :].sum()))
        for v in range(7)
    ]
    line, arrivals = list(range(-1, 6)), loads * rates
    assert depth_priority(line, arrivals, rates).mean_flows == pytest.approx(expected, rel=1e-10)
    # A second child with next to no traffic changes nothing, but rules out the closed form.
    forked = depth_priority([*line, 0], [*arrivals, 1e-16], [*rates, 1])
    assert forked.mean_flows[:7] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("parents", "arrivals", "rates", "exact", "approximate"),
    [
        ([-1, 0], [0.2, 1.2], [1, 2], [1.75, 1.5], [1.3, 1.5]),
        ([-1, 0, 0], [0.1, 0.8, 0.9], [1, 2, 3], [0.4214333, 0.6666667, 0.4285714], [0.3743382]),
        (
            [-1, 0, 0, 1],
            [0.05, 0.2, 0.5, 0.45],
            [1, 2, 3, 3],
            [0.1016968, 0.1490196, 0.2, 0.1764706],
            [0.0975898, 0.1466667],
        ),
    ],
)
def test_depth_priority_matches_tabulated_values(parents, arrivals, rates, exact, approximate):
    found = depth_priority(parents, arrivals, rates)
    assert found.mean_flows == pytest.approx(exact, abs=1e-7)
    assert found.mean_flows_approx[: len(approximate)] == pytest.approx(approximate, abs=1e-7)


@pytest.mark.parametrize(
    ("scale", "root"), [(0.1, 0.051099), (0.2, 0.241312), (0.3, 0.764924), (0.4, 2.306323)]
)
def test_the_root_of_the_papers_example(ten_beams, scale, root):
    parents, arrivals, rates = ten_beams
    found = depth_priority(parents, scale * arrivals, rates)
    assert found.mean_flows[0] == pytest.approx(root, abs=1e-6)


def test_priority_starves_a_root_that_fairness_serves():
    cell = [3, 0, 0, -1, 3], [0.3, 0.5, 0.5, 0, 0.5], np.ones(5)
    assert proportional_fair(*cell).stable.all()
    found = depth_priority(*cell)
    assert found.stable.tolist() == [False, True, True, False, True]
    assert found.mean_flows.tolist() == [math.inf, 1, 1, math.inf, 1]
    assert found.throughput.tolist() == [0, 0.5, 0.5, 0, 0.5]


def test_a_full_path_is_the_bottleneck_and_overloads_every_beam():
    parents, loads = [-1, 0, 1, 0, 2], [0.7, 0.2, 0.1, 0.1, 0]
    region = stability(parents, loads)
    assert (region.stable, region.bottleneck) == (False, (0, 1, 2))
    assert region.path_loads == pytest.approx([0.7, 0.9, 1, 0.8, 1])
    found = proportional_fair(parents, loads, np.ones(5))
    assert np.isinf(found.mean_flows).all()
    assert not found.throughput.any()
    with pytest.raises(InputError, match="overloaded"):
        found.probability([0] * 5)


@pytest.mark.parametrize("policy", [proportional_fair, depth_priority])
def test_a_beam_without_traffic_has_the_limit_of_a_little(policy, random_parents):
    rng = np.random.default_rng(0)
    for _ in range(10):
        parents, rates = random_parents(9, rng), rng.uniform(1, 20, 9)
        arrivals = 0.1 * rates * (rng.random(9) < 0.5)
        found, near = policy(parents, arrivals, rates), policy(parents, arrivals + 1e-10, rates)
        assert found.throughput == pytest.approx(near.throughput, rel=1e-6)
        assert not found.mean_flows[arrivals == 0].any()
        unknown = policy(parents, arrivals, np.where(arrivals > 0, rates, np.nan))
        assert unknown.mean_flows == pytest.approx(found.mean_flows)


@pytest.mark.parametrize("policy", [proportional_fair, depth_priority])
@pytest.mark.parametrize("depth", [1, 10_000])
def test_a_chain_of_equal_beams_is_one_queue(policy, depth):
    found = policy(np.append(np.arange(1, depth), -1), np.full(depth, 0.8 / depth), np.ones(depth))
    assert found.mean_flows.sum() == pytest.approx(4)


@pytest.mark.parametrize("policy", [proportional_fair, depth_priority])
@pytest.mark.parametrize(
    ("arrivals", "rates", "message"),
    [
        ([1, -1], [1, 1], r"arrival_rates\[1\]"),
        ([math.nan, 1], [1, 1], r"arrival_rates\[0\]"),
        ([1, 1], [1, 0], r"service_rates\[1\]"),
        ([1, 1], [math.nan, 1], r"service_rates\[0\]"),
        ([1], [1, 1], "expected 2 values"),
    ],
)
def test_bad_rates_are_named(policy, arrivals, rates, message):
    with pytest.raises(InputError, match=message):
        policy([-1, 0], arrivals, rates)
