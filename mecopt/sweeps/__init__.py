"""Sweeps: many draws, settings and methods, gathered in one table."""
