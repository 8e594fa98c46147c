"""The direct proofs that grids and meshes take for a norm with rational coefficients."""

import itertools

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.proofs.prover import prove_cost


@pytest.mark.parametrize("seed", range(40))
def test_the_margin_is_the_least_projection_of_one_step_on_another(seed):
    random = np.random.default_rng(seed)
    n, scale = int(random.integers(2, 6)), sp.sympify(random.choice(["1", "3/7", "1/f", "pi*f**2"]))
    steps = random.integers(-(seed % 2), 10 ** random.integers(1, 8), (n, n)) + 9 * np.eye(
        n, dtype=int
    )
    gram = sp.Matrix(steps) * sp.Matrix(steps).T / 1000
    xi = sp.Matrix(sp.symbols(f"x1:{n + 1}"))
    expr = scale * sp.sqrt(sp.expand((xi.T * gram * xi)[0]))
    cost = cc.Cost(expr, where=["f > 0"] if scale.free_symbols else [])
    margin = min(gram[j, k] / sp.sqrt(gram[k, k]) for j, k in itertools.permutations(range(n), 2))
    certificate = prove_cost(cost, report_all=False)
    cc.verify(certificate)
    if margin < 0:
        assert certificate.verdict == "not-causal"
    else:
        assert abs(sp.N(certificate.delta / scale - margin, 30)) <= 1e-20 * margin
        assert certificate.upper == certificate.delta


@pytest.mark.parametrize("seed", range(12))
def test_a_thin_cell_in_a_strong_current_is_refuted(seed, monkeypatch):
    # On a busy machine the cap on processor time would end the search before its work does.
    monkeypatch.setattr("causalcheck.signs.effort._OVERRUN", 100)
    random, n = np.random.default_rng(seed), 2 + seed % 2
    points = np.vstack([np.zeros(n), random.uniform(-1, 1, (n, n))])
    points[1:3, 0], points[:, 1] = (-1, 1), points[:, 1] / 10 ** random.integers(2, 5)
    current = cc.Speed.current(np.eye(n)[0] * 0.95)
    certificate = cc.prove(cc.Mesh(points, [range(n + 1)], current), timeout=120)
    assert cc.verify(certificate).verdict == "not-causal"
