"""Shapes from a site's plane to WGS84, as RFC 7946 wants them."""

import math

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from beamtree.geometry.contours import CLEARANCE_M, polygons_of
from beamtree.geometry.plane import SitePlane

_EARTH_RADIUS_M = 6.371e6
_MOST_STEPS = 20_000  # round one shape


def to_wgs84(shape: BaseGeometry, plane: SitePlane) -> BaseGeometry:
    """Return polygons in degrees: shells anticlockwise, cut at the 180th meridian."""
    if shape.is_empty:
        return shapely.MultiPolygon()
    step_m = max(_straight_enough_m(plane.latitude), shape.length / _MOST_STEPS)
    placed = shapely.transform(shapely.segmentize(shape, step_m), plane.to_wgs84)
    west, _, east, _ = placed.bounds
    if east - west > 180:
        placed = shapely.union_all([_cut(part) for part in shapely.get_parts(placed)])
    oriented: BaseGeometry = shapely.orient_polygons(polygons_of(placed))
    return oriented


def _straight_enough_m(latitude: float) -> float:
    """Return the longest edge that, once drawn straight in degrees, keeps nested shapes apart."""
    bend_per_m = max(abs(math.tan(math.radians(latitude))), 1) / _EARTH_RADIUS_M
    return math.sqrt(2 * CLEARANCE_M / bend_per_m)


def _cut(polygon: shapely.Polygon) -> BaseGeometry:
    holes = shapely.union_all([_inside(ring) for ring in polygon.interiors])
    return polygons_of(_inside(polygon.exterior).difference(holes))


def _inside(ring: shapely.LinearRing) -> BaseGeometry:
    """Return what a ring encloses, in one piece for each side of the 180th meridian."""
    longitude, latitude = shapely.get_coordinates(ring).T
    points = np.column_stack([np.unwrap(longitude, period=360), latitude])
    if abs(points[-1, 0] - points[0, 0]) > 180:  # it goes round a pole
        pole = math.copysign(90, latitude[0])
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    whole, world = polygons_of(shapely.Polygon(points)), shapely.box(-180, -90, 180, 90)
    return shapely.union_all(
        [polygons_of(translate(whole, turn).intersection(world)) for turn in (-360, 0, 360)]
    )
