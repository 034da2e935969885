"""beams.csv, and the curves against load."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from beamtree.figures.colours import beam_colours
from beamtree.load_points import LoadPoint
from beamtree.outputs import write_csv
from beamtree.saved import SavedCodebook
from beamtree.study import Study

Record = dict[str, object]

_CELL = "cell"
_FLOW_COLUMNS = ("pf_throughput_mbps", "depth_priority_throughput_mbps")


def beam_records(saved: SavedCodebook) -> list[Record]:
    """Return what a codebook.json alone says of each beam. None stands for no value."""
    book, loads = saved.codebook, saved.at_offered.loads(saved.scenario.traffic.offered_mbps)
    return _records(
        {
            "id": _listed(range(len(book))),
            "parent": [None, *book.parents[1:].tolist()],
            "depth": _listed(book.tree.depths),
            "colour": list(beam_colours(book.tree)),
            "footprint_area_m2": [shape.area for shape in book.footprints],
            "served_area_m2": [shape.area for shape in book.served_regions],
            "power_share": _listed(book.power_shares),
            "traffic_share": _listed(saved.service.traffic_shares),
            "rate_mbps": _listed(saved.service.rates_mbps),
            "load": _listed(loads),
            "path_load": _listed(book.tree.path_sums(loads)),
        }
    )


def write_beams(study: Study, path: Path) -> None:
    """Write a row for each beam, at the offered load."""
    load = study.elastic
    flows = _records(
        {
            "traffic_share_at_offered": _listed(load.service.traffic_shares),
            "rate_at_offered_mbps": _listed(load.service.rates_mbps),
            "pf_mean_flows": _listed(load.fair.mean_flows, overloaded=math.inf),
            "pf_throughput_mbps": _listed(load.fair.throughput_mbps, overloaded=0),
            "depth_priority_mean_flows": _listed(load.priority.mean_flows, overloaded=math.inf),
            "depth_priority_throughput_mbps": _listed(load.priority.throughput_mbps, overloaded=0),
            "blocking": _listed(study.streaming.blocking),
        }
    )
    rows = [first | second for first, second in zip(beam_records(study), flows, strict=True)]
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])


def write_load_curve(study: Study, path: Path) -> None:
    """Write, for each elastic load, a row for the cell and then one for each beam."""
    header = ("offered_mbps", "beam", "load", *_FLOW_COLUMNS, "pf_p5_mbps", "outage_share")
    write_csv(path, header, [row for load in study.load_curve for row in _load_rows(load)])


def write_blocking_curve(study: Study, path: Path) -> None:
    """Write, for each streaming load, a row for the cell and then one for each beam."""
    rows = [
        (point.offered_mbps, beam, blocking)
        for point in study.stream_curve
        for beam, blocking in [(_CELL, point.mean_blocking), *enumerate(point.blocking.tolist())]
    ]
    write_csv(path, ("stream_offered_mbps", "beam", "blocking"), rows)


def _load_rows(load: LoadPoint) -> list[tuple[object, ...]]:
    fair, priority = (
        _listed([sharing.mean_throughput_mbps, *sharing.throughput_mbps], overloaded=0)
        for sharing in (load.fair, load.priority)
    )
    beams = [_CELL, *range(len(load.loads))]
    of_cell = load.edge_throughput_mbps, load.service.outage_share
    return [
        (load.offered_mbps, *row, *(of_cell if row[0] == _CELL else (None, None)))
        for row in zip(beams, [load.peak_load, *load.loads.tolist()], fair, priority, strict=True)
    ]


def _listed(values: ArrayLike, *, overloaded: float | None = None) -> list[object]:
    return [
        "overloaded" if value == overloaded else None if math.isnan(value) else value
        for value in np.asarray(values).tolist()
    ]


def _records(columns: dict[str, list[object]]) -> list[Record]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
