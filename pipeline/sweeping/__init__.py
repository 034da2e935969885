"""What-if studies: one design for each value of one or two keys."""
