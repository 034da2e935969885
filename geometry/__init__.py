"""The site's plane, cell shapes, sample points, and contours as polygons."""

from beamtree.geometry.cells import hexagon, hexagon_sector
from beamtree.geometry.plane import SitePlane
from beamtree.geometry.sampling import sample_points

__all__ = ["SitePlane", "hexagon", "hexagon_sector", "sample_points"]
