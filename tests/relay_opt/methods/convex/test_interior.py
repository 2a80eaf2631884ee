"""The interior-point solver, against closed forms and the conditions for an optimum."""

import numpy as np
import pytest
from scipy import sparse

from relay_opt.methods.convex.forms.base import symmetric_basis, unpack
from relay_opt.methods.convex.solvers import interior
from relay_opt.methods.convex.solvers.cones import Cone, SecondOrder, Semidefinite


def triangle(matrix):
    return symmetric_basis(len(matrix)).T @ matrix.ravel()


def least(cost, total, cones):
    x, duals, status = interior.minimise(cost, total, cones)
    assert status == "Solved"
    assert total @ x == pytest.approx(1)
    return cost @ x, x, duals


def test_on_a_simplex_it_finds_the_least_cost():
    assert least(np.array([3, -2, -1.9, 0.5]), np.ones(4), [Cone(np.eye(4))])[0] == pytest.approx(-2, rel=1e-5)


def test_on_a_ball_it_finds_the_norm_of_the_cost():
    cones = [SecondOrder(sparse.eye_array(4, format="csr"))]
    assert least(np.array([0.0, 2, -3, 6]), np.eye(4)[0], cones)[0] == pytest.approx(-7, rel=1e-5)


@pytest.mark.parametrize("order", [2, 9])
def test_at_unit_trace_it_finds_the_least_eigenvalue(order):
    matrix = np.random.default_rng(order).standard_normal((order, order))
    matrix += matrix.T
    cones = [Semidefinite(sparse.eye_array(order * (order + 1) // 2, format="csr"))]
    value = least(triangle(matrix), triangle(np.eye(order)), cones)[0]
    assert value == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_with_all_three_cones_its_dual_point_proves_its_primal_point_optimal(seed):
    rng = np.random.default_rng(seed)
    signs, ball, block = (rng.standard_normal((rows, 6)) for rows in (5, 4, 10))
    signs[:, 0], ball[:, 0], block[:, 0] = 1, np.eye(4)[0], triangle(np.eye(4))  # so that (1, 0, …) is inside
    cost, total = np.r_[0, rng.standard_normal(5)], np.eye(6)[0]
    cones = [Cone(signs), SecondOrder(sparse.csr_array(ball)), Semidefinite(sparse.csr_array(block))]
    value, x, duals = least(cost, total, cones)
    for first, second, third in ([signs @ x, ball @ x, block @ x], duals):
        assert first.min() > -1e-8
        assert second[0] - np.linalg.norm(second[1:]) > -1e-8
        assert np.linalg.eigvalsh(unpack(third))[0] > -1e-8
    assert cost - np.concatenate(duals) @ np.vstack([signs, ball, block]) == pytest.approx(value * total, abs=1e-5)


def test_it_stops_once_its_dual_point_shows_the_least_cost_to_be_positive():
    cost = np.array([3, 2, 2.1])
    _, (dual,), status = interior.minimise(cost, np.ones(3), [Cone(np.eye(3))])
    assert status == "Solved"
    assert (dual >= 0).all()
    assert 0 < (cost - dual).min() <= 2
