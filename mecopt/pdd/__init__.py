"""Penalty dual decomposition: the state, the blocks that update it, and the loop."""
