"""The paper's ten panels and its claims. `python -m mecopt.experiments.paper` makes them."""
