import csv
import itertools
import math

import numpy as np
import pytest
from scipy.special import gammaln, softmax, xlogy

from beamtree.errors import InputError
from beamtree.performance import blocking, max_stream_load, stream_circuits


def erlang_b(load, circuits):
    blocked = 1.0
    for count in range(1, circuits + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked


def test_blocking_matches_the_reference_table(shared):
    with (shared / "reference" / "loss_network.csv").open() as file:
        cases = [
            list(rows) for _, rows in itertools.groupby(csv.DictReader(file), lambda r: r["case"])
        ]
    assert len(cases) == 6
    for rows in cases:
        parents, loads, needs, expected = (
            [float(row[key] or -1) for row in rows]
            for key in ("parent", "load", "circuits", "blocking")
        )
        found = blocking(parents, loads, needs, int(rows[0]["circuits_total"]))
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("scale", [1e-5, 1, 10, 1e12, 1e100])
@pytest.mark.parametrize("seed", range(4))
def test_blocking_matches_enumeration(scale, seed, random_parents, lineage):
    rng = np.random.default_rng(seed)
    parents, needs = random_parents(6, rng), rng.permutation([1, 1, 2, 2, 3, 8])
    loads = scale * rng.random(6) * (rng.random(6) < 0.8)
    held = lineage(parents) * needs
    states = np.indices(7 // needs + 1).reshape(6, -1).T
    states = states[(states @ held.T).max(axis=1) <= 7]
    law = softmax((xlogy(states, loads) - gammaln(states + 1)).sum(axis=1))
    expected = [law[((states + one) @ held.T).max(axis=1) > 7].sum() for one in np.eye(6)]
    assert blocking(parents, loads, needs, 7) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("load", [4_200, 5_000, 50_000])
def test_a_chain_on_5000_circuits_is_erlangs_loss_system(load):
    expected = pytest.approx(erlang_b(load, 5_000), rel=1e-9, abs=0)
    assert blocking([-1], [load], [1], 5_000) == expected
    assert blocking([-1, 0], [0.3 * load, 0.7 * load], [1, 1], 5_000) == expected


def test_a_very_deep_chain_is_erlangs_loss_system():
    found = blocking(np.arange(-1, 9_999), np.full(10_000, 8e-4), np.ones(10_000), 10)
    assert found == pytest.approx(erlang_b(8, 10))


def test_circuits_round_up_and_a_beam_with_no_rate_blocks():
    needs = stream_circuits(0.1 * 3, [30, 29, 1e9, 0.1, 0, math.nan], 100)
    assert needs.tolist() == [1, 2, 1, 300, 101, 101]


@pytest.mark.parametrize("target", [1e-9, 0.01, 0.9])
def test_the_most_traffic_meets_the_target(target):
    factor = max_stream_load([-1, 0, 0], [0, 1, 3], [1, 1, 2], 60, target)
    blocked = (erlang_b(factor, 60) + 3 * erlang_b(3 * factor, 30)) / 4
    assert blocked == pytest.approx(target, rel=1e-7)


def test_the_most_traffic_when_no_search_is_needed():
    assert max_stream_load([-1, 0], [1, 9], [11, 1], 10, 0.05) == 0
    assert max_stream_load([-1, 0], [0, 0], [1, 1], 10, 0.05) == math.inf


@pytest.mark.parametrize(
    ("loads", "needs", "circuits", "message"),
    [
        ([1, -1], [1, 1], 5, r"loads\[1\]"),
        ([1, 1], [0, 1], 5, r"circuits_per_flow\[0\]"),
        ([1, 1], [1, 1.5], 5, r"circuits_per_flow\[1\]"),
        ([1, 1], [1, 1], 0, "circuits: expected"),
        ([1, 1], [1, 1], 10**9, "circuits: expected"),
    ],
)
def test_bad_streams_are_named(loads, needs, circuits, message):
    with pytest.raises(InputError, match=message):
        blocking([-1, 0], loads, needs, circuits)
