"""Figures of a study. Each draws on a matplotlib ``ax``, or on a new one, and returns it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamtree.figures.curves import blocking, pattern, throughput, throughput_cdf
    from beamtree.figures.diagram import tree
    from beamtree.figures.maps import footprints, heat_map

__all__ = ["blocking", "footprints", "heat_map", "pattern", "throughput", "throughput_cdf", "tree"]

# Loaded on first use: the report shares this package's colours and layouts, but not matplotlib.
_HOMES = {"footprints": "maps", "heat_map": "maps", "tree": "diagram"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'curves')}"), name)


def __dir__() -> list[str]:
    return __all__
