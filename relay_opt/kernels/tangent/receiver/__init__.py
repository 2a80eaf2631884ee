"""`tangent` for one receiver with a direct path, limits or a grid, and its highest SNR. docs/tangent.md derives it.

`amplitude` fits a model to the quantile, `moduli` finds the model's best continuous moduli, and `continuous` and
`discrete` search with both. Every array of weights has a last entry of 1, for the direct path, even if there is none.
"""
