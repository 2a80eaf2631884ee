"""The kernels of `tangent`, with the symbols of docs/tangent.md.

For scaled weights z and a receiver gain a, let u = a z. An outage then implies X(u) ≤ |a|², where X is a quadratic form
in the Gaussian errors. The loss is how far X falls below its value at zero error, and M(t) = E exp(t·loss).
"""
