"""The flow-level engine, for any tree of beams.

After Floquet, Combes and Altman, "Hierarchical Beamforming: Resource Allocation, Fairness and Flow
Level Performance", arXiv:1805.06693. Functions take a `Tree`, or each beam's parent (-1: the root).
"""

from beamtree.performance.allocation import Allocation, allocate
from beamtree.performance.elastic import ProportionalFair, Stability, proportional_fair, stability
from beamtree.performance.priority import DepthPriority, depth_priority
from beamtree.performance.streaming import blocking, max_stream_load, stream_circuits
from beamtree.performance.tree import Tree

__all__ = [
    "Allocation",
    "DepthPriority",
    "ProportionalFair",
    "Stability",
    "Tree",
    "allocate",
    "blocking",
    "depth_priority",
    "max_stream_load",
    "proportional_fair",
    "stability",
    "stream_circuits",
]
