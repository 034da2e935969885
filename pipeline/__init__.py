"""Hierarchical beam codebooks, their flow-level performance and their maps."""
