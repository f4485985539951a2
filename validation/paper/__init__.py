"""The paper's ten panels and its claims. `python -m validation.paper` makes them."""
