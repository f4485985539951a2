"""Descent on the reduced problems, from many starts at once: the optimiser under the methods."""
