"""The compiled part of the descent: the cost, its gradient and the quasi-Newton step.

Every function here is plain loops over numbers that hold eight starts side by side (`lanes`).
The SINRs in `uplink` and `d2d` are a compiled copy of those in `mecopt.model.sinr`, and the
latency in `latency` of that in `mecopt.model`. Tests hold both to the evaluator, which alone
scores a design.

`by_z` is the gradient of the cost in z. For a complex z that is ∂f/∂Re z + j·∂f/∂Im z, so that
df = Re(by_zᴴ dz).
"""
