"""The coarse splitting, with which the default schedule ends a run. It is not in the paper.

The paper's splitting gives every factor of a signal chain a copy of its own, and moves one at a
time. Where a receiver cancels a strong path or a strong interferer, no factor can move unless the
others follow, and those blocks creep. Here the chains stay whole, and only the constraints get
copies:

    minimise    log(time of the link)  +  Σ weight·‖variable - copy + κλ‖²/(2κ)

with a copy of each beam in its ball, of each antenna in its region, and of each offset at its
spacing. A pass is the `joint` block, and then `power`, `position` and `spacing` for the copies.
"""
