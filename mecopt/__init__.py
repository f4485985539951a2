"""Latency minimisation for movable-antenna edge computing."""
