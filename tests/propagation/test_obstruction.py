import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from beamtree.propagation.obstruction import Skyline


def sees(footprints, roofs_m, points):
    skyline = Skyline(np.array(footprints, dtype=object), np.array(roofs_m, float), antenna_m=30)
    return skyline.sees(np.array(points, float), np.full(len(points), 1.5)).tolist()


@pytest.mark.parametrize("bearing_deg", [0, 37, 90, 180, 270])
def test_a_walls_shadow_has_its_textbook_length(bearing_deg):
    wall = rotate(shapely.box(-20, 99.8, 20, 100), -bearing_deg, origin=(0, 0))
    end_m = 100 * (30 - 1.5) / (30 - 12)
    direction = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
    points = np.outer([99, 100.1, end_m - 0.1, end_m + 0.1], direction)
    assert sees([wall], [12], points) == [True, False, False, True]


def test_a_tower_above_the_antenna_casts_an_endless_shadow():
    assert sees([shapely.box(50, -5, 60, 5)], [31], [(1e5, 0), (1e5, 2e4)]) == [False, True]


def test_a_building_hides_its_courtyard_and_its_neighbour_but_not_its_own_users():
    block = shapely.box(100, -30, 160, 30).difference(shapely.box(115, -15, 145, 15))
    annex = shapely.box(160, -30, 180, 30)
    points = [(110, 0), (130, 0), (150, 0), (170, 0)]
    assert sees([block, annex], [20, 20], points) == [True, False, False, False]


def test_no_buildings_hide_nothing():
    assert sees([], [], [(0, 0), (5, -900)]) == [True, True]


def test_a_wall_along_a_ray_and_corners_on_rays_upset_nothing():
    diamond = shapely.Polygon([(0, -50), (10, -60), (0, -70), (-10, -60)])
    points = [(0, -40), (0, -80), (5, 80), (-5, 80)]
    assert sees([shapely.box(0, 50, 10, 60), diamond], [40, 40], points) == [
        True,
        False,
        False,
        True,
    ]
