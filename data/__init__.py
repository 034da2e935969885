"""Users' files in, clean values out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamtree.data.sites import read_sites
    from beamtree.data.trees import read_tree

__all__ = ["read_sites", "read_tree"]

_HOMES = {"read_sites": "sites", "read_tree": "trees"}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that reading a scenario's text imports no GIS library.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
