import numpy as np
import pytest

from beamtree.propagation.measured_pattern import MeasuredPattern

ANGLES = np.arange(0, 360, 0.25)


def cut(width_deg, peak_deg=0):
    offset_deg = (ANGLES - peak_deg + 180) % 360 - 180
    return np.column_stack([ANGLES, np.minimum(12 * (offset_deg / width_deg) ** 2, 30)])


def test_the_cuts_of_the_3gpp_element_give_that_element_back():
    pattern = MeasuredPattern(cut(65), cut(65), 8)
    azimuth, elevation = np.random.default_rng(0).uniform((-180, -90), (180, 90), (500, 2)).T
    expected_dbi = 8 - np.minimum(12 * (azimuth / 65) ** 2 + 12 * (elevation / 65) ** 2, 30)
    assert pattern.gain_dbi(azimuth, elevation) == pytest.approx(expected_dbi, abs=0.04)


def test_a_tabulated_tilt_points_down_and_a_squint_points_right():
    pattern = MeasuredPattern(cut(40, 30), cut(8, 4), 18)
    assert pattern.gain_dbi([30, 30, -10], [-4, 4, -4]) == pytest.approx([18, 6, 6])
    assert pattern.horizontal_beamwidth_deg == pytest.approx(40)
    assert pattern.vertical_beamwidth_deg == pytest.approx(8)


def test_an_omnidirectional_cut_is_360_degrees_wide():
    pattern = MeasuredPattern(np.column_stack([ANGLES, 0 * ANGLES]), cut(20), 9)
    assert pattern.horizontal_beamwidth_deg == 360
    assert pattern.gain_dbi(180, 10) == pytest.approx(6)
