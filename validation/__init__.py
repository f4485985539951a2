"""Checks of the solver against independent witnesses."""
