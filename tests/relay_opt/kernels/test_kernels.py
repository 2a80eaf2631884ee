import numpy as np
import pytest
from scipy.stats import ncx2

from relay_opt.kernels import low_rank, rice
from tests.relay_opt.signal_model import gaussian


def test_low_rank_cholesky_agrees_with_dense_algebra():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        diagonal, vectors, core = rng.uniform(-0.5, 5, 6), rng.standard_normal((6, 3)), np.diag([1, -0.2, 2])
        matrix, pivots, gains = np.diag(diagonal) + vectors @ core @ vectors.T, np.empty(6), np.empty((6, 3))
        verdicts.append(low_rank.factor(diagonal, vectors, core, pivots, gains))
        assert verdicts[-1] == (np.linalg.eigvalsh(matrix)[0] > 0)
        if verdicts[-1]:
            x = np.ones(6)
            low_rank.solve(vectors, pivots, gains, x)
            assert matrix @ x == pytest.approx(np.ones(6))
    assert 40 < sum(verdicts) < 160


def test_the_rice_cdf_matches_scipy_far_into_its_tail():
    rng = np.random.default_rng(0)
    a = 10 ** rng.uniform(-2, 2, 3000)
    b = np.maximum(a + rng.uniform(-8, 8, 3000), 10 ** rng.uniform(-3, 0, 3000))
    ours = [rice.cdf(*pair, pair[0] - pair[1]) for pair in zip(a, b, strict=True)]
    assert ours == pytest.approx(ncx2.cdf(2 * b * b, 2, 2 * a * a), rel=1e-9, abs=1e-40)


def test_discs_their_outsides_and_half_planes_match_sampling():
    curve, slope, constant = np.array(
        [[1, 1, 0.5], [-1, 0.5, 1], [0, 1, 0.7], [1, 0.1, 5], [-1, 0.1, -5], [0, 0, -1]]
    ).T.copy()
    zeta = gaussian(np.random.default_rng(0), 200_000, 1)
    sampled = (curve * abs(zeta) ** 2 + 2 * slope * zeta.real + constant <= 0).mean(axis=0)
    assert rice.quadratic_cdf(curve, slope, constant, slope**2 - curve * constant)[0] == pytest.approx(
        sampled, abs=4e-3
    )
