"""Solvers of the semidefinite relaxation: minimise tr W subject to φ(W) ≥ 1, diag W ≤ caps and W ⪰ 0."""
