"""Hierarchical beam codebooks, their flow-level performance and their maps."""

from importlib import import_module
from typing import TYPE_CHECKING

from beamtree.errors import BeamtreeWarning, InputError

if TYPE_CHECKING:
    from beamtree.planning import plan
    from beamtree.saved import SavedCodebook, load_codebook
    from beamtree.scenario import Scenario
    from beamtree.scenario_file import load_scenario
    from beamtree.study import Study
    from beamtree.sweeping.cases import sweep

__all__ = [
    "BeamtreeWarning",
    "InputError",
    "SavedCodebook",
    "Scenario",
    "Study",
    "load_codebook",
    "load_scenario",
    "plan",
    "sweep",
]

# Loaded on first use, so that the engine and --help need no GIS or plotting library.
_HOMES = {
    "SavedCodebook": "saved",
    "Scenario": "scenario",
    "Study": "study",
    "load_codebook": "saved",
    "load_scenario": "scenario_file",
    "plan": "planning",
    "sweep": "sweeping.cases",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
