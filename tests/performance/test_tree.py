import itertools
import subprocess
import sys

import numpy as np
import pytest

from beamtree import performance
from beamtree.errors import InputError
from beamtree.performance import Tree


@pytest.mark.parametrize("seed", range(10))
def test_sums_match_the_ancestor_matrix(seed, random_parents, lineage):
    rng = np.random.default_rng(seed)
    parents, values = random_parents(1 + 3 * seed, rng), rng.random(1 + 3 * seed)
    tree, marks = Tree(parents), lineage(parents)
    assert tree.path_sums(values) == pytest.approx(marks @ values)
    assert tree.subtree_sums(values) == pytest.approx(values @ marks)
    assert tree.depths.tolist() == (marks.sum(axis=1) - 1).tolist()
    for beam in range(len(tree)):
        assert tree.children(beam) == tuple(np.flatnonzero(parents == beam))
        assert list(tree.path(beam)) == sorted(np.flatnonzero(marks[beam]), key=tree.depths.item)


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        ([], "one root.*found none"),
        ([1, 0], "one root.*found none"),
        ([-1, 0, -1], "found beams 0 and 2"),
        ([-1, 2, 3, 1], r"parents\[1\].*cycle"),
        ([-1, 1], r"parents\[1\].*cycle"),
        ([-1, 5], r"parents\[1\].*found 5"),
        ([-1, -2], r"parents\[1\].*found -2"),
        ([-1, 0.5], r"parents\[1\].*whole number"),
        ([None, 0], r"parents\[0\]"),
        ([[-1, 0]], "flat list"),
        (["root"], "list of numbers"),
    ],
)
def test_what_is_not_a_tree_is_named(parents, message):
    with pytest.raises(InputError, match=message):
        Tree(parents)


def test_a_tree_keeps_its_own_copy():
    parents = np.array([-1, 0, 0])
    tree = Tree(parents)
    parents[2] = 1
    assert tree.parents.tolist() == [-1, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_activations_match_enumeration(seed, random_parents, lineage):
    parents = random_parents(8, np.random.default_rng(seed))
    marks = lineage(parents)
    subsets = [s for size in range(9) for s in itertools.combinations(range(8), size)]
    allowed = [s for s in subsets if marks[np.ix_(s, s)].sum() == len(s)]
    assert [s for s in subsets if performance.is_admissible(parents, s)] == allowed
    maximal = [s for s in allowed if not any(set(s) < set(other) for other in allowed)]
    assert sorted(performance.maximal_activations(parents)) == sorted(maximal)


def test_too_many_activations_are_refused():
    with pytest.raises(InputError, match="maximal sets"):
        performance.maximal_activations((np.arange(127) - 1) // 2)


def test_shares_map_both_ways():
    parents, kappa, gamma = [1, -1, 1, 0, 2], [0.5, 0.2, 1, 0.25, 0], [0.4, 0.2, 0.8, 0.1, 0]
    assert performance.beam_shares(parents, kappa) == pytest.approx(gamma)
    assert performance.conditional_shares(parents, gamma) == pytest.approx(kappa)
    with pytest.raises(InputError, match=r"beam_shares\[1\]"):
        performance.conditional_shares([-1, 0], [0.6, 0.6])


def test_exact_results_on_a_small_tree_load_nothing_heavy():
    script = """
import sys
from beamtree import performance as p
tree = [2, 2, -1]
print(p.proportional_fair(tree, [1, 1, 1], [4, 4, 4]).mean_flows[0])
p.stability(tree, [1, 1, 1]), p.depth_priority(tree, [1, 1, 1], [4, 4, 4])
p.blocking(tree, [1, 1, 1], [1, 1, 1], 5)
print({"numba", "scipy", "matplotlib", "shapely", "pandas", "pyproj"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["0.5", "set()"]
