"""A fault in the search may lose a proof, but must not make a false one."""

import numpy as np
import sympy as sp

import causalcheck as cc
from causalcheck.checker.expression import ZERO, number, symbol
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import parse
from causalcheck.coverage import convexity, least
from causalcheck.signs.search import Search


def test_a_wrong_short_form_does_not_raise_a_grids_delta(monkeypatch):
    monkeypatch.setattr(least, "tidy", lambda value, region: value * 3)
    speed = np.ones((60, 60))
    speed[::2] = 2
    # With 8 neighbours, δ is h/√2 over the largest speed.
    assert cc.prove(cc.Grid(speed, stencil=8)).delta == sp.sqrt(2) / 4


def test_a_wrong_decimal_does_not_raise_the_least_of_many_rows(monkeypatch):
    monkeypatch.setattr(least, "simplest_between", lambda lo, hi: 2 * hi)
    x, y = symbol("x"), symbol("y")
    rows = {x: np.arange(1.0, 101), y: np.arange(100.0, 0, -1)}
    assert 100 < least.least(x + y, rows, 100).value <= 101


def test_a_wrong_floor_with_wrong_steps_is_dropped(monkeypatch):
    monkeypatch.setattr(least, "decimal", lambda value, error: number(5))
    monkeypatch.setattr(Search, "prove", lambda self, goal: [["interval"]])
    region = Region({symbol("a"): Interval(number(1).value, number(2).value)})
    assert least.floor_of(parse("a**2"), region) is ZERO


def test_wrong_steps_do_not_make_a_cost_convex(monkeypatch):
    statement = cc.Cost("17 + sin(7*p)")._statement
    monkeypatch.setattr(convexity, "bends_up", lambda task, sign: None)
    monkeypatch.setattr(Search, "prove", lambda self, goal: [["interval"]])
    assert not convexity._is_convex.__wrapped__(statement)
