"""The flow-level engine on users' files, and on the paper's example."""
