"""What each control is worth for a witness's W, beside the value that Dijkstra's method returns."""

from typing import Any

import numpy as np
from flint import fmpq

from causalcheck.checker.criteria import at
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.checker.refutation import dot
from causalcheck.checker.replay import expression, expressions
from causalcheck.signs.evaluation import constant_value
from causalcheck.views import quantities
from causalcheck.views.notation import notation
from causalcheck.views.plots import canvas
from causalcheck.views.plots.canvas import BLUE, GREEN, GREY, RED
from causalcheck.views.plots.costs import Case

_STEPS = 60
_REACH = 3


def draw_witness(case: Case, witness: dict[str, Any], ax: Any) -> Any:
    """On the line from the control that is accepted early through the better one."""
    ax, j = canvas.axes(ax), witness["j"]
    w, better, early = (expressions(witness[key]) for key in ("W", "xi", "early"))
    value, floor = expression(witness["value"]), expression(witness["dijkstra"])
    # Exact arithmetic, since the error can be far below the last digit of a float.
    tiny = _float(floor - value) < 1e-6 * _float(floor)
    origin = floor if tiny else ZERO
    shares, worths = [], []
    for step in range(_STEPS * _REACH + 1):
        xi = [a + (b - a) * number(fmpq(step, _STEPS)) for a, b in zip(early, better, strict=True)]
        if min(map(_float, xi)) < 0:
            break
        shares.append(_float(xi[j]))
        worths.append(_float(case.fixed(at(case.statement, xi)) + dot(xi, w) - origin))
    true, wrong = map(notation, quantities.apart(value, floor))
    ax.plot(shares, worths, color=BLUE, linewidth=2.5, label="a control's worth, C + ξ·W")
    if not tiny:
        name = f"successor {j + 1} is accepted too late, at {notation(quantities.exact(w[j]))}"
        ax.axhline(_float(w[j]), color=GREY, linestyle=":", label=name)
    ax.axhline(
        _float(floor - origin), color=RED, linestyle="--", label=f"Dijkstra's value ≥ {wrong}"
    )
    ax.plot(shares[0], worths[0], "o", color=RED)
    ax.plot(shares[_STEPS], worths[_STEPS], "o", color=GREEN, label=f"true value ≤ {true}")
    cost, remarks = case.title()
    canvas.describe(
        ax,
        cost,
        f"{remarks}; W = {notation(quantities.vector(w))}",
        x=f"{case.name(j)}, the probability of successor {j + 1}",
        y="worth, less Dijkstra's value" if tiny else "worth",
    )
    canvas.legend(ax, below=True)
    return ax


def _float(constant: Expr) -> float:
    value = constant_value(constant)
    return np.nan if value is None else to_float(value)
