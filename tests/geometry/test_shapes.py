import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from beamtree.geometry import SitePlane, hexagon, hexagon_sector, sample_points
from beamtree.geometry.cells import surrounding_sectors
from beamtree.geometry.contours import ContourGrid, nested

HEXAGON_AREA = 3 * np.sqrt(3) / 2 * 100**2


def test_the_hexagon_reaches_two_radii_along_its_azimuth():
    cell = hexagon(100, azimuth_deg=90, min_distance_m=20)
    assert cell.area == pytest.approx(HEXAGON_AREA - np.pi * 20**2 / 3, rel=1e-5)
    assert cell.bounds[2] == pytest.approx(200)


def test_three_sectors_make_a_hexagon():
    thirds = [hexagon_sector(100, azimuth_deg=turn) for turn in (10, 130, 250)]
    assert thirds[0].area == pytest.approx(HEXAGON_AREA / 3)
    assert shapely.union_all(thirds).area == pytest.approx(HEXAGON_AREA)


@pytest.mark.parametrize(("rings", "sites"), [(1, 7), (2, 19)])
def test_the_lattice_tiles_the_plane(rings, sites):
    cells = [hexagon(100, azimuth_deg=25)] + [
        shapely.affinity.translate(hexagon(100, azimuth_deg=azimuth), *mast)
        for mast, azimuth in surrounding_sectors(100, 25, rings)
    ]
    whole = shapely.union_all(cells).buffer(1e-6)
    assert len(cells) == 3 * sites
    assert whole.area == pytest.approx(3 * sites * HEXAGON_AREA)
    assert not whole.interiors


@pytest.mark.parametrize("mast", [(-1.56, 47.2), (179.999, -17), (25, 70)])
def test_the_plane_is_projs_azimuthal_equidistant(mast):
    plane, points = SitePlane(*mast), np.array([[300.0, -40], [-9000, 5000]])
    by_proj = Transformer.from_crs(plane.crs, 4326, always_xy=True).transform(*points.T)
    np.testing.assert_allclose(plane.to_wgs84(points), np.transpose(by_proj), atol=1e-9)
    np.testing.assert_allclose(plane.from_wgs84(plane.to_wgs84(points)), points, atol=1e-6)


@given(st.floats(-60, 60), st.floats(60, 150), st.floats(30, 80))
def test_samples_measure_areas(x, y, radius):
    cell, disc = hexagon(100, min_distance_m=35), shapely.Point(x, y).buffer(radius)
    samples = sample_points(cell, 20_000)
    assert shapely.intersects_xy(cell, *samples.points_m.T).all()
    measured = samples.areas_m2[shapely.contains_xy(disc, *samples.points_m.T)].sum()
    assert measured == pytest.approx(cell.intersection(disc).area, abs=0.002 * cell.area)


def test_a_contour_keeps_its_holes_and_parts():
    grid = ContourGrid.over(shapely.box(-100, -100, 100, 100), 200)
    range_m = np.hypot(*grid.points_m.T)
    traced = grid.trace(np.maximum(20 - range_m, 10 - abs(range_m - 60)))
    assert sorted(len(part.interiors) for part in traced.geoms) == [0, 1]
    assert traced.area == pytest.approx(np.pi * (20**2 + 70**2 - 50**2), rel=1e-3)
    assert grid.trace(-1 - range_m).is_empty


@given(st.integers(0, 1000))
def test_traced_shapes_nest_exactly(seed):
    rng = np.random.default_rng(seed)
    parent = hexagon(100, azimuth_deg=rng.uniform(0, 360), min_distance_m=20)
    grid, children = ContourGrid.over(parent, 60), []
    tidy = {"tolerance_m": 0.1, "min_width_m": 2, "min_area_m2": 30}
    for _ in range(3):
        field = np.sin(grid.points_m @ rng.normal(0, 0.06, (2, 4)) + rng.uniform(0, 6, 4)).sum(1)
        child = nested(grid.trace(field), parent, children, **tidy)
        assert child.is_valid
        if not child.is_empty:
            assert parent.covers(child)
            assert all(child.disjoint(sibling) for sibling in children)
            assert shapely.area(shapely.get_parts(child)).min() > 30
            children.append(child)
    assert children
