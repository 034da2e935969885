import os
import subprocess
import sys

import numpy as np
import pytest
import shapely

import beamtree

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def plan(**keys):
    return beamtree.plan(None, {k.replace("__", "."): v for k, v in keys.items()}, effort="fast")


@pytest.fixture(scope="module")
def study():
    return plan()


def test_the_seed_fixes_the_codebook(study):
    assert plan().codebook == study.codebook
    assert plan(codebook__seed=1).codebook != study.codebook


def test_the_first_run_after_installing_gives_the_same_codebook_as_later_ones(study, tmp_path):
    script = "import beamtree; print(beamtree.plan(effort='fast').capacity_mbps)"
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in ("compiled", "loaded"):
        printed = subprocess.check_output([sys.executable, "-c", script], env=empty_cache)
        assert float(printed) == study.capacity_mbps


def test_footprints_are_tidy_and_nest_exactly(study):
    book = study.codebook
    assert len(book) > 6
    for beam, shape in enumerate(book.footprints[1:], 1):
        assert book.footprints[book.parents[beam]].covers(shape)
        assert shapely.get_num_coordinates(shape) < 300
        for part in shapely.get_parts(shape):
            assert part.area > 50
            assert not part.buffer(-1).is_empty
    assert study.service.traffic_shares.min() > 0.003


@pytest.mark.parametrize(
    ("keys", "most_beams"),
    [
        ({"array__rows": 1, "array__columns": 1}, 1),
        ({"codebook__max_beams": 1}, 1),
        ({"codebook__max_depth": 0}, 1),
        ({"codebook__max_beams": 2}, 2),
        ({"codebook__max_beams": 4}, 4),
        ({"array__rows": 1}, 32),
        ({"array__columns": 1}, 32),
        ({"cell__shape": "hexagon_sector", "cell__min_distance_m": 0}, 32),
    ],
)
@pytest.mark.filterwarnings("ignore::beamtree.BeamtreeWarning")
def test_no_design_carries_less_than_one_beam_at_the_top_rate(keys, most_beams):
    found = plan(**keys)
    assert len(found.codebook) <= most_beams
    assert found.capacity_mbps > 739  # 7.4 bit/s/Hz over 100 MHz
    assert found.check() == []


def test_phases_and_amplitudes_are_the_hardwares():
    found = plan(array__phase_only=True, array__phase_bits=2)
    weights = found.codebook.weights * 8
    np.testing.assert_allclose(weights**4, 1, atol=1e-9)
    assert found.capacity_mbps > 900


def test_designing_for_a_port_limit_beats_backing_off():
    weak = {"radio__extra_loss_db": 45}
    free, limited = plan(**weak), plan(**weak, array__port_headroom_db=1)
    excess_db = free.codebook.hottest_port_db - 1
    backed_off = beamtree.plan(None, {"radio.extra_loss_db": 45 + excess_db}, codebook=free)
    assert limited.codebook.hottest_port_db <= 1 + 1e-9
    assert limited.capacity_mbps > 1.1 * backed_off.capacity_mbps


def test_calibration_error_costs_capacity(study):
    assert 1200 < plan(array__calibration_error_deg=15).capacity_mbps < 0.9 * study.capacity_mbps


def test_edge_weight_trades_capacity_for_the_slowest_users(study):
    edge = plan(codebook__edge_weight=1)
    assert edge.elastic.edge_throughput_mbps > 1.1 * study.elastic.edge_throughput_mbps
    assert edge.capacity_mbps < study.capacity_mbps


def test_designing_among_neighbours_beats_meeting_them_later(study):
    designed = plan(neighbours__rings=1)
    with pytest.warns(beamtree.BeamtreeWarning, match="one element at full power"):
        surprised = beamtree.plan(None, {"neighbours.rings": 1}, codebook=study, effort="fast")
    assert designed.capacity_mbps > 1.2 * surprised.capacity_mbps
    assert designed.outage_share <= surprised.outage_share
    light, heavy = (designed.at_load(share * designed.capacity_mbps) for share in (0.1, 0.9))
    assert (light.service.rates_mbps > heavy.service.rates_mbps).all()


def test_a_cell_wholly_in_outage_says_so():
    with pytest.warns(beamtree.BeamtreeWarning, match="whole cell is in outage"):
        found = plan(radio__extra_loss_db=150)
    assert (found.capacity_mbps, found.outage_share, len(found.codebook)) == (0, 1, 1)


def test_a_panel_that_cannot_cover_the_cell_is_refused():
    # Two ports in or out of phase put a null ahead, or fade before the cell's edge.
    with pytest.raises(beamtree.InputError, match=r"array\.phase_bits"):
        plan(array__rows=1, array__columns=2, array__phase_only=True, array__phase_bits=1)
