"""Polygons and points from GIS files and tables, in a site's plane."""

import codecs
import math
import os
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from beamtree.data.gis import (
    WGS84,
    Bounds,
    Floats,
    Window,
    choose_crs,
    local_file,
    offline,
    reproject,
)
from beamtree.data.numbers import NumberReader, quoted
from beamtree.data.tables import fold, listed, read_table
from beamtree.data.text import read_text
from beamtree.errors import InputError

Geometries = NDArray[np.object_]

MAX_FEATURES = 500_000

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_DRIVERS = {
    ".gpkg": ("GPKG",),
    ".shp": ("ESRI Shapefile",),
    ".fgb": ("FlatGeobuf",),
    ".geojson": ("GeoJSON", "JSONFG"),
    ".json": ("GeoJSON", "JSONFG", "ESRIJSON", "TopoJSON"),
    ".kml": ("KML", "LIBKML"),
    ".kmz": ("LIBKML",),
}
_FORMATS = "GeoPackage, Shapefile, GeoJSON, FlatGeobuf or KML, zipped or not, or CSV for points"
_LONGITUDE = ("longitude", "lon", "long", "lng", "longitude deg", "longitude dd", "lon deg")
_LATITUDE = ("latitude", "lat", "latitude deg", "latitude dd", "lat deg")
_X, _Y = ("x", "easting", "x m", "easting m"), ("y", "northing", "y m", "northing m")


@dataclass(frozen=True, eq=False)
class Features:
    """What a file holds in a window: valid polygons, and single points."""

    source: Path
    geometries: Geometries  # in the window's plane
    values: Floats  # NaN where there is none, and 1 if no column was asked for
    extent: Bounds  # of the whole file, in its own CRS
    crs: CRS
    warnings: tuple[str, ...]


def read_features(
    file: str | os.PathLike[str],
    window: Window,
    *,
    column: str | None = None,
    units: Mapping[str, float] | None = None,
    crs: CRS | None = None,
    layer: str | None = None,
    whole: bool = False,
) -> Features:
    """Read the features that meet the window, or all of them.

    `units` gives the factors of the units that may follow a number in a column of text.
    """
    path = local_file(file)
    if path.suffix.lower() in _TABLES:
        raw = _read_points(path, window, column, crs, layer)
    else:
        raw = _read_layer(path, None if whole else window, column, units, crs, layer)

    to_plane = partial(reproject, source=raw.crs, target=window.crs)
    geometries = shapely.transform(raw.geometries, to_plane)
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(window.missed(path, raw.extent, raw.crs))
    geometries, owner, notes = _tidy(geometries, path)
    values = raw.values[owner]
    # The points of one feature share its value. Its polygons stay together.
    values /= np.bincount(owner)[owner]
    return Features(path, geometries, values, raw.extent, raw.crs, raw.warnings + notes)


def _tidy(
    geometries: Geometries, path: Path
) -> tuple[Geometries, NDArray[np.intp], tuple[str, ...]]:
    """Return valid polygons and single points, with the feature that each comes from."""
    invalid = ~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)
    geometries[invalid] = shapely.make_valid(
        geometries[invalid], method="structure", keep_collapsed=False
    )
    kinds = shapely.GeometryType
    for index in np.flatnonzero(shapely.get_type_id(geometries) == kinds.GEOMETRYCOLLECTION):
        # KML often gives a polygon together with the point that carries its label.
        parts = shapely.get_parts(geometries[index])
        areas = parts[shapely.get_dimensions(parts) == 2]
        geometries[index] = shapely.union_all(areas if len(areas) else parts)

    polygons = np.flatnonzero(shapely.area(geometries) > 0)
    dots = np.flatnonzero((shapely.get_dimensions(geometries) == 0) & ~shapely.is_empty(geometries))
    points, dot = shapely.get_parts(geometries[dots], return_index=True)
    notes = []
    if invalid.any():
        notes.append(f"{path}: {invalid.sum():,} invalid polygon(s) repaired")
    if others := len(geometries) - len(polygons) - len(dots):
        notes.append(f"{path}: {others:,} feature(s) left out, being neither polygons nor points")
    return (
        np.concatenate([geometries[polygons], points]),
        np.concatenate([polygons, dots[dot]]),
        tuple(notes),
    )


def _read_layer(
    path: Path,
    window: Window | None,
    column: str | None,
    units: Mapping[str, float] | None,
    crs: CRS | None,
    layer: str | None,
) -> Features:
    import pyogrio

    with _opened(path, layer) as (source, layer):
        info = pyogrio.read_info(source, layer=layer, force_total_bounds=True)
        if info["total_bounds"] is None or not np.isfinite(info["total_bounds"]).all():
            raise InputError(f"{path}: expected polygons or points, found no features")
        crs = choose_crs(path, info["crs"], crs)
        name = None if column is None else _field(path, column, list(info["fields"]))
        bounds = window.bounds_in(crs) if window else None
        if window and bounds is None:
            return Features(path, np.empty(0, object), np.empty(0), info["total_bounds"], crs, ())
        _, _, shapes, fields = pyogrio.raw.read(
            source,
            layer=layer,
            columns=[name] if name else [],
            bbox=bounds,
            force_2d=True,
            max_features=MAX_FEATURES + 1,
        )
    if len(shapes) > MAX_FEATURES:
        raise InputError(f"{path}: over {MAX_FEATURES:,} features in one cell, which is the limit")
    values = (
        _numbers(fields[0], units, f"{path}, column {quoted(name)}")
        if name
        else np.ones(len(shapes))
    )
    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    return Features(path, geometries, values, info["total_bounds"], crs, ())


@contextmanager
def _opened(path: Path, layer: str | None) -> Iterator[tuple[str, str]]:
    """Yield GDAL's names for the file and the layer, and turn its failures into InputError."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    source, suffix = str(path), path.suffix.lower()
    if suffix == ".zip":
        member, layer = _member(path, layer)
        source, suffix = f"/vsizip/{path}/{member}", member.suffix.lower()
    if suffix not in _DRIVERS:
        raise InputError(f"{path}: expected {_FORMATS}")

    with offline(), warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        warnings.simplefilter(
            "ignore"
        )  # GDAL's remarks on dropped heights, open rings and the like
        if "json" in path.suffix.lower() and not _starts_as_utf8(path):
            source = str(Path(scratch, path.name))
            Path(source).write_text(read_text(path), encoding="utf-8")
        if {";", "!"} & set(source) and not source.startswith("/vsi"):
            source = f"/vsisubfile/0,{source}"  # the whole file, in a form pyogrio won't split
        try:
            names = [name for name, kind in pyogrio.list_layers(source) if kind]
            layer = names[_choose(path, names, layer)]
            if pyogrio.read_info(source, layer=layer)["driver"] not in _DRIVERS[suffix]:
                raise InputError(f"{path}: its contents are not what {suffix} stands for")
            yield source, layer
        except (DataSourceError, DataLayerError, UnicodeError) as error:
            reason = str(error).split(";")[0].replace(source, path.name)
            raise InputError(f"{path}: cannot be read as a layer ({reason})") from None


def _starts_as_utf8(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return "\0" not in codecs.getincrementaldecoder("utf-8")().decode(file.read(2**20))
    except (UnicodeError, OSError):
        return False


def _member(path: Path, layer: str | None) -> tuple[PurePosixPath, str | None]:
    """Return the file to read in an archive, and the layer to read in that."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [PurePosixPath(name) for name in archive.namelist()]
    except (zipfile.BadZipFile, OSError):
        raise InputError(f"{path}: cannot be read as a zip archive") from None
    members = [m for m in members if m.suffix.lower() in _DRIVERS and not m.name.startswith(".")]
    if len(members) == 1:
        return members[0], layer
    return members[_choose(path, [member.stem for member in members], layer)], None


def _choose(path: Path, names: list[str], layer: str | None) -> int:
    if not names:
        raise InputError(f"{path}: holds no layer; expected {_FORMATS}")
    found = [
        place for place, name in enumerate(names) if layer is None or name.lower() == layer.lower()
    ]
    if len(found) != 1:
        problem = "holds several layers" if found else f"has no layer {quoted(layer or '')}"
        raise InputError(
            f"{path}: {problem}. Set the layer key to one of {listed(map(quoted, names))}"
        )
    return found[0]


def _field(path: Path, column: str, fields: list[str]) -> str:
    alike = [name for name in fields if fold(name) == fold(column)]
    if column in fields or len(alike) == 1:
        return column if column in fields else alike[0]
    present = f"its columns are {listed(map(quoted, fields))}" if fields else "it has none"
    raise InputError(f"{path}: no column {quoted(column)}; {present}")


def _numbers(cells: NDArray[np.generic], units: Mapping[str, float] | None, where: str) -> Floats:
    if cells.dtype.kind in "iufb":
        values = cells.astype(np.float64)
        return np.where(np.isfinite(values), values, np.nan)
    texts = ["" if cell is None else str(cell) for cell in cells]
    try:
        return np.array(list(map(NumberReader(texts, units=units), texts)), dtype=np.float64)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def _read_points(
    path: Path, window: Window, column: str | None, crs: CRS | None, sheet: str | None
) -> Features:
    status = path.stat()
    rows, crs, notes = _point_table(path, (status.st_mtime_ns, status.st_size), column, crs, sheet)
    points = rows[:, :2]
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    low, high = np.reshape(window.bounds_in(crs) or [math.inf] * 4, (2, 2))
    near = ((low <= points) & (points <= high)).all(axis=1)
    geometries = np.asarray(shapely.points(points[near]))
    return Features(path, geometries, rows[near, 2], (west, south, east, north), crs, notes)


@lru_cache(maxsize=1)  # a table has no index, and a network asks once for every mast
def _point_table(
    path: Path, version: tuple[int, int], column: str | None, crs: CRS | None, sheet: str | None
) -> tuple[Floats, CRS, tuple[str, ...]]:
    """Return rows of (x, y, value), their CRS, and warnings."""
    table = read_table(
        path, expected=(*_LONGITUDE, *_LATITUDE, *_X, *_Y, column or "x"), sheet=sheet
    )
    degrees = table.find(*_LONGITUDE), table.find(*_LATITUDE)
    grid = table.find(*_X), table.find(*_Y)
    x, y = grid if None in degrees or (crs and crs.is_projected and None not in grid) else degrees
    if x is None or y is None:
        raise InputError(
            f"{path}: expected columns longitude and latitude, or x and y; {table.contents()}"
        )
    crs = choose_crs(path, WGS84 if (x, y) == degrees else None, crs)

    rows = np.ones((len(table.rows), 3))
    for axis, place in enumerate((x, y)):
        read = table.number_reader(place, units={"°": 1}, thousands=crs.is_projected)
        for index, text in enumerate(table.texts(place)):
            try:
                rows[index, axis] = read(text)
            except ValueError as error:
                raise table.error(index, place, str(error)) from None
    if column is not None:
        rows[:, 2] = table.numbers(table.require(column), blank=math.nan)
    placed = ~np.isnan(rows[:, :2]).any(axis=1)
    if not placed.any():
        raise InputError(f"{path}: no row has a position")
    notes = table.warnings
    if not placed.all():
        notes += (f"{path}: {(~placed).sum():,} row(s) left out, having no position",)
    return rows[placed], crs, notes
