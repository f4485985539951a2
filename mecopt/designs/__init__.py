"""What every method needs to build a feasible design: units, layouts, a start, completion."""
