import numpy as np
import pytest
import shapely
from pyproj import Geod

from beamtree.export.geographic import to_wgs84
from beamtree.geometry.contours import CLEARANCE_M
from beamtree.geometry.plane import SitePlane

RING = shapely.box(-900, -700, 800, 600).difference(shapely.box(-100, -100, 100, 100))


@pytest.mark.parametrize(
    ("longitude", "latitude", "parts"),
    [(3, 47, 1), (20, 70, 1), (179.9995, -17, 2), (-180, 65, 2), (0, 0, 1)],
)
def test_shapes_keep_their_area_and_follow_rfc_7946(longitude, latitude, parts):
    placed = to_wgs84(RING, SitePlane(longitude, latitude))
    assert placed.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(placed)
    assert shapely.get_num_geometries(placed) == parts
    for part in shapely.get_parts(placed):
        assert part.bounds[2] - part.bounds[0] < 1
        assert part.exterior.is_ccw
        assert not any(hole.is_ccw for hole in part.interiors)
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(placed)
    assert area_m2 == pytest.approx(RING.area, rel=1e-6)


def test_a_shape_round_a_pole_holds_the_same_places():
    plane = SitePlane(10, 89.997)
    points_m = np.random.default_rng(0).uniform(-1000, 1000, (2000, 2))
    inside = shapely.contains_xy(to_wgs84(RING, plane), *plane.to_wgs84(points_m).T)
    assert np.array_equal(inside, shapely.contains_xy(RING, *points_m.T))


@pytest.mark.parametrize("latitude", [-60, 5, 47, 78])
def test_a_child_just_inside_a_long_edge_stays_inside(latitude):
    plane = SitePlane(3, latitude)
    parent = shapely.affinity.rotate(shapely.box(-2000, -2000, 2000, 2000), 25, (0, 0))
    child = parent.buffer(-CLEARANCE_M, join_style="mitre") & shapely.box(-777, -3e3, 913, 3e3)
    assert to_wgs84(parent, plane).covers(to_wgs84(child, plane))
