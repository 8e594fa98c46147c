"""The costs of costs.json, whose margins are known."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc

CORPUS = {e["name"]: e for e in json.loads(Path(__file__).with_name("costs.json").read_text())}
CAUSAL = [name for name, entry in CORPUS.items() if entry["verdict"] != "not-causal"]
REFUTED = [name for name in CORPUS if name not in CAUSAL]


@cache
def proven(name):
    return cc.prove(CORPUS[name]["cost"], CORPUS[name]["vars"], timeout=120)


def exact(text):
    return sp.sympify(text.replace("^", "**"))


@pytest.mark.parametrize("name", CAUSAL)
def test_delta_is_sharp_and_never_above_the_margin(name):
    entry, certificate = CORPUS[name], proven(name)
    assert cc.verify(certificate).verdict == certificate.verdict == entry["verdict"]
    width = 1e-6 if certificate.cost.successors == 2 else 1e-4
    assert entry["margin"] - width <= certificate.delta_float <= entry["margin"] + 1e-9
    assert entry["margin"] - 1e-9 <= certificate.upper_float <= entry["margin"] + width
    assert sp.Rational(certificate.delta_float) <= certificate.delta
    if entry["exact"]:
        assert sp.simplify(certificate.delta - exact(entry["exact"])) == 0
    for criterion, value in entry.get("criteria", {}).items():
        assert certificate.criteria[criterion].delta == exact(value)
    if "degree" in entry:
        assert certificate.criteria["homogeneous"].degree == exact(entry["degree"])


@pytest.mark.parametrize("name", REFUTED)
def test_a_refutation_has_no_delta_and_an_upper_bound_on_the_margin(name):
    certificate, margin = proven(name), CORPUS[name]["margin"]
    assert cc.verify(certificate).verdict == "not-causal"
    assert certificate.delta is None
    assert not any(criterion.holds for criterion in certificate.criteria.values())
    assert certificate.upper < 0
    if margin is not None:
        assert certificate.upper_float == pytest.approx(margin, rel=1e-6)


@pytest.mark.parametrize("name", REFUTED)
def test_dijkstra_really_fails_on_the_witness(name):
    certificate = proven(name)
    cost, witness = certificate.cost, certificate.witness
    at_xi = cost.expr.subs(dict(zip(cost.xi, witness.xi, strict=False)))
    worth = at_xi + sum(x * w for x, w in zip(witness.xi, witness.W, strict=True))
    assert (worth - witness.value).evalf(60, maxn=400, chop=1e-55) <= 0
    assert witness.value < witness.dijkstra < witness.W[witness.j]

    if witness.dijkstra - witness.value < 1e-15 * witness.value:
        return  # The error is real, as just shown exactly, but is too small for a float to hold.
    count = len(witness.W)
    graph = cc.Graph(count + 1)
    graph.add_modes([count], [list(range(count))], cost)
    exits = np.array(witness.W, float)
    with pytest.warns(match="residual|wrong|fixed point"):
        forced = cc.solve(graph, range(count), exits, method="dijkstra", assume_causal=True)
    right = cc.solve(graph, range(count), exits)
    assert forced.values[count] == pytest.approx(float(witness.dijkstra), rel=1e-7)
    assert right.values[count] == pytest.approx(float(witness.value), rel=1e-7)
    assert right.values[count] < forced.values[count]
