"""Where in one or two parameters a cost is proven causal, and where it is proven not to be."""

from typing import Any, NamedTuple

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.claims import Document
from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float
from causalcheck.checker.replay import expression
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse_condition
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import Floats, evaluate
from causalcheck.views.notation import notation
from causalcheck.views.plots import canvas
from causalcheck.views.plots.canvas import BLUE, GREEN, GREY, RED
from causalcheck.views.plots.parameters import Ranges, Values, extent, in_words

_SAMPLES = 400


class _Bounds(NamedTuple):
    """Each bound is nan where it is not proven, and outside `where`."""

    delta: Floats
    upper: Floats
    zones: list[tuple[str, str, Any]]


def draw_region(
    statement: Statement, document: Document, fixed: Values, ranges: Ranges, ax: Any
) -> Any:
    free = [x for x in statement.parameters if x not in fixed]
    if not 1 <= len(free) <= 2:
        names = [x.value for x in free]
        advice = f"fix all but two of {names} with params" if free else "this cost has none left"
        raise InputError(f"a region is drawn in one or two parameters: {advice}")
    witness = (document["witness"] or {}).get("parameters", {})
    spot = {
        x: to_float(expression(witness[x.value]).value) for x in statement.parameters if witness
    }
    ends = [
        ranges.get(x) or extent(statement, x, max(map(abs, spot.values()), default=1)) for x in free
    ]
    grids = np.meshgrid(*(np.linspace(*pair, _SAMPLES) for pair in ends))
    found = _sampled_bounds(statement, document, fixed, dict(zip(free, grids, strict=True)))
    ax = canvas.axes(ax)
    (_line if len(free) == 1 else _plane)(ax, grids, found)
    if spot and not fixed:
        place = [*spot.values(), 0][:2]
        ax.plot(*place, "x", color="black", label="the witness", clip_on=len(ranges) > 0)
    ax.set(xlim=ends[0], **({"ylim": ends[1]} if ends[1:] else {}))
    names = [*(str(x.value) for x in free), "margin"]
    canvas.describe(ax, f"C = {notation(statement.cost)}", in_words(fixed), x=names[0], y=names[1])
    canvas.legend(ax, below=True)
    return ax


def _sampled_bounds(
    statement: Statement, document: Document, fixed: Values, samples: dict[Expr, Any]
) -> _Bounds:
    shape = next(iter(samples.values())).shape

    def sampled(text: str | None) -> Floats:
        if text is None:
            return np.full(shape, np.nan)
        return evaluate(substitute(expression(text), fixed), samples)

    def meets(conditions: list[Condition]) -> Any:
        met = np.ones(shape, np.bool_)
        for expr, strict in conditions:
            value = evaluate(substitute(expr, fixed), samples)
            met &= value > 0 if strict else value >= 0
        return met

    allowed, entry = meets([*statement.where]), document["condition"]
    proven = allowed & meets([*map(parse_condition, entry["all"])] if entry else [])
    delta = np.where(proven, sampled((entry or document)["delta"]), np.nan)
    upper = np.where(allowed, sampled(document["upper"]), np.nan)
    causal, refuted = ~np.isnan(delta), upper < 0
    zones = [
        ("proven causal", GREEN, causal),
        ("proven not causal", RED, refuted & ~causal),
        ("not decided", GREY, allowed & ~causal & ~refuted),
    ]
    # A lone sample on the boundary is rounding, and no zone.
    return _Bounds(delta, upper, [zone for zone in zones if zone[2].mean() > 1.5 / _SAMPLES])


def _line(ax: Any, grids: Any, found: _Bounds) -> None:
    (x,) = grids
    for name, colour, mask in found.zones:
        band = {"transform": ax.get_xaxis_transform(), "alpha": 0.2, "linewidth": 0}
        ax.fill_between(x, 0, 1, where=mask, color=colour, label=name, **band)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if np.isfinite(found.delta).any():
        ax.plot(x, found.delta, color=GREEN, linewidth=3, label="δ")
    if np.isfinite(found.upper).any():
        ax.plot(x, found.upper, "--", color=BLUE, label="upper bound on the margin")


def _plane(ax: Any, grids: Any, found: _Bounds) -> None:
    for name, colour, mask in found.zones:
        ax.contourf(*grids, mask, levels=[0.5, 1.5], colors=[colour], alpha=0.25)
        canvas.swatch(ax, name, color=colour, alpha=0.25, linewidth=0)
    known = found.delta[np.isfinite(found.delta)]
    if len(known) and np.ptp(known) > 0:
        # A pole at the edge of the ranges would otherwise take all the levels.
        levels = (
            canvas.matplotlib("ticker").MaxNLocator(6).tick_values(*np.quantile(known, [0, 0.95]))
        )
        lines = ax.contour(
            *grids, found.delta, levels=levels[levels > 0], colors=[GREEN], linewidths=1
        )
        ax.clabel(lines, fmt="δ = %g", fontsize="small", colors="black")
