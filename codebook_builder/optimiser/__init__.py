"""The search for the tree, weights and power shares that carry the most traffic."""
