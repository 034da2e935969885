"""A whole network from a site list: cells, codebooks designed against each other, and loads."""

from beamtree.network.planning import plan_network
from beamtree.network.results import CellResult, Network

__all__ = ["CellResult", "Network", "plan_network"]
