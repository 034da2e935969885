import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamtree.propagation import array_gain, element_gain_dbi, steering_weights
from beamtree.propagation.link import Transmitter
from beamtree.propagation.panel import mean_gain, panel_directions
from beamtree.propagation.settings import ArraySettings, RadioSettings


def sines(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.cos(elevation) * np.sin(azimuth), np.sin(elevation)


def test_gains_match_pycraf(shared):
    with (shared / "reference/antenna_m2101.csv").open() as file:
        table = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert table
    for row in table:
        spacing = {key: row[key] for key in ("row_spacing", "column_spacing")}
        aim = sines(row["steer_azimuth_deg"], row["steer_elevation_deg"])
        size = {key: int(row[key]) for key in ("rows", "columns")}
        angles = row["azimuth_deg"], row["elevation_deg"]
        gain = array_gain(steering_weights(*aim, **size, **spacing), *sines(*angles), **spacing)
        total_dbi = element_gain_dbi(*angles) + 10 * np.log10(gain)
        assert total_dbi == pytest.approx(row["gain_dbi"], abs=1e-5)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 1000))
def test_gain_is_the_sum_over_ports(rows, columns, seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(3, rows, columns, 2)) @ [1, 1j]
    u, v = rng.uniform(-1, 1, (2, 50))
    field = sum(
        weights[:, row, column, None] * np.exp(2j * np.pi * (0.6 * column * u + 1.3 * row * v))
        for row, column in np.ndindex(rows, columns)
    )
    found = array_gain(weights, u, v, row_spacing=1.3, column_spacing=0.6)
    np.testing.assert_allclose(found, abs(field) ** 2, atol=1e-9)


def test_a_panel_facing_east_has_south_on_its_right():
    ahead, u, v = panel_directions(
        np.array([[100.0, 0], [0, -100]]), [-100, 0], azimuth_deg=90, downtilt_deg=45
    )
    np.testing.assert_allclose([ahead, u, v], [[1, 0], [0, 1], [0, 0]], atol=1e-12)


def test_calibration_error_matches_a_monte_carlo():
    rng = np.random.default_rng(0)
    array = ArraySettings(rows=4, columns=4, calibration_error_db=2, calibration_error_deg=25)
    weights, u = steering_weights(0.2, 0, rows=4, columns=4), np.array([0.2, 0.5, 0.7])
    shape = (40_000, 4, 4)
    amplitudes = 10 ** (rng.normal(0, 2, shape) / 20)
    errors = amplitudes * np.exp(1j * np.radians(rng.normal(0, 25, shape)))
    drawn = array_gain(weights * errors, u, 0).mean(0) / np.mean(amplitudes**2)
    np.testing.assert_allclose(mean_gain(array, weights, u, 0 * u), drawn, rtol=0.02)


def test_a_subarray_is_its_elements_driven_together():
    array = ArraySettings(subarray_rows=3, row_spacing=2.1, electrical_tilt_deg=6)
    elevation = np.radians(np.linspace(-25, 15, 9))
    v = np.sin(elevation)
    phases = 2 * np.pi * 0.7 * np.outer(np.arange(3), v + np.sin(np.radians(6)))
    expected = 8 - 12 * (np.degrees(elevation) / 65) ** 2
    expected += 10 * np.log10(abs(np.exp(1j * phases).sum(0)) ** 2 / 3)
    found = Transmitter(array, RadioSettings(), 30, 0, 0).port_gain_dbi(np.cos(elevation), 0 * v, v)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-6), (np.complex64, 1e-4)])
def test_crowded_directions_give_the_same_gains(dtype, tolerance):
    rng = np.random.default_rng(0)
    weights = (rng.normal(size=(2, 13, 3, 2)) @ [1, 1j]).astype(dtype)
    u, v = rng.uniform([-1, -0.5], [1, 0.1], (30_000, 2)).T
    upward = np.exp(2j * np.pi * 0.7 * np.outer(np.arange(13), v))
    across = np.exp(1j * np.pi * np.outer(np.arange(3), u))
    field = np.einsum("brc,rn,cn->bn", weights, upward, across)
    found = array_gain(weights, u, v, row_spacing=0.7)
    np.testing.assert_allclose(np.sqrt(found), abs(field), atol=tolerance)
