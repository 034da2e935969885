"""A real site: its buildings, terrain and traffic, as the planner asks about them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamtree.surroundings.layers import Layers, read_layers
    from beamtree.surroundings.site import Surroundings, load_surroundings

__all__ = ["Layers", "Surroundings", "load_surroundings", "read_layers"]


def __getattr__(name: str) -> object:
    # Loaded late, so that reading a scenario's settings needs no GIS library.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "layers" if name in ("Layers", "read_layers") else "site"
    return getattr(import_module(f"{__name__}.{module}"), name)
