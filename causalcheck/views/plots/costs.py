"""A cost with its convex envelope, and the chord or tangent that bounds its margin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.claims import Document
from causalcheck.checker.criteria import at, vertex
from causalcheck.checker.expression import ONE, Expr, symbol
from causalcheck.checker.refutation import dot
from causalcheck.checker.replay import expression
from causalcheck.checker.statement import Statement
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import Floats, evaluate
from causalcheck.views import quantities
from causalcheck.views.notation import notation
from causalcheck.views.pages import proof_data
from causalcheck.views.pages.proof_data import Ray
from causalcheck.views.plots import canvas
from causalcheck.views.plots.canvas import BLUE, GREEN, GREY, LITERAL, ORANGE, RED
from causalcheck.views.plots.parameters import Values, in_words

_SAMPLES = 801
_ROWS_OF_TRIANGLE = 60
_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (0.5, 0.75**0.5)])


@dataclass(frozen=True)
class Case:
    """A cost at fixed parameter values, with what is proven of it, if anything."""

    statement: Statement
    values: Values
    document: Document | None = None

    def fixed(self, expr: Expr) -> Expr:
        return substitute(expr, self.values)

    def number(self, expr: Expr) -> float:
        return float(evaluate(self.fixed(expr), {})[0])

    def numbers(self, entries: list[Expr]) -> Floats:
        return np.array([self.number(entry) for entry in entries])

    def costs(self, xi: Floats) -> Floats:
        columns = dict(zip(self.statement.variables, xi.T, strict=True))
        costs = evaluate(self.fixed(self.statement.cost), columns)
        if np.mean((costs > 0) & (costs < np.inf)) < 0.5:
            raise InputError("cannot draw the cost: most of its values are no positive floats")
        return costs

    def height(self, ray: Ray) -> float:
        """Where the ray's chord or tangent meets its vertex."""
        t = symbol("#t")
        above = at(self.statement, ray.point(t)) - dot(ray.plane, ray.start) * (ONE - t)
        if ray.share:
            return self.number(substitute(above, {t: ray.share}) / ray.share)
        # Just inside, since at a kink on the face the other branch might be taken.
        return float(evaluate(derivative(self.fixed(above), t), {t: np.array([1e-13])})[0])

    @cached_property
    def ray(self) -> Ray | None:
        rays = proof_data.rays(self.document) if self.document else []
        return min(rays, key=self.height, default=None)

    def bound(self, key: str) -> str | None:
        """The certificate's delta or upper bound, rounded to the safe side."""
        if not self.document or self.document[key] is None:
            return None
        value = self.fixed(expression(self.document[key]))
        shown = quantities.rounded(value, up=key == "upper", digits=5)
        relation = "=" if shown == quantities.terminating(value) else "≥"
        claim = "margin ≤" if key == "upper" else f"δ {relation}"
        return None if shown is None else f"{claim} {notation(shown)}"

    def title(self) -> tuple[str, ...]:
        remarks = [self.document["verdict"]] if self.document else []
        if self.values:
            remarks.append(f"drawn at {in_words(self.values)}")
        return f"C = {notation(self.statement.cost)}", "; ".join(remarks)

    def name(self, j: int) -> str:
        xi = self.statement.xi
        return str(xi[j].value) if j < len(xi) else f"1 - {xi[0].value}"


def envelope(points: Floats, heights: Floats) -> Floats:
    """The lower convex envelope of the samples, at each of them."""
    from scipy.spatial import ConvexHull

    low, spread = heights.min(), np.ptp(heights) or 1.0
    # A lid above them gives the hull a volume even if the cost is linear.
    lifted = np.vstack([np.column_stack([points, (heights - low) / spread]), [*points.mean(0), 3]])
    planes = ConvexHull(lifted).equations
    planes = planes[planes[:, -2] < -1e-9]
    floors = -(points @ planes[:, :-2].T + planes[:, -1]) / planes[:, -2]
    return np.asarray(np.minimum(low + spread * floors.max(axis=1), heights))


def draw_section(case: Case, ax: Any) -> Any:
    """Along the ray that bounds the margin, which with two successors is the whole simplex."""
    ax, ray, statement = canvas.axes(ax), case.ray, case.statement
    whole = len(statement.variables) == 2
    j, start = (ray.j, ray.start) if ray else (1, vertex(statement, 0))
    touch = case.number(ray.share) if ray and ray.share else 0.0
    # A dip that decides the margin can be far narrower than the samples' spacing.
    near = touch + np.outer([-1, 0, 1], np.geomspace(1e-7, 1e-2, 30)).ravel()
    t = np.unique(np.clip([*np.linspace(0, 1, _SAMPLES), *near], 0, 1))
    xi = np.outer(1 - t, case.numbers(start)) + np.outer(t, case.numbers(vertex(statement, j)))
    costs, axis = case.costs(xi), 0 if whole else j
    x, known = xi[:, axis], np.isfinite(costs)
    ax.plot(x, costs, color=BLUE, linewidth=2.5, label="cost")
    if known.sum() > 2:
        name = "convex envelope" if whole else "convex envelope along this line"
        ax.plot(x[known], envelope(t[known, None], costs[known]), "--", color=ORANGE, label=name)
    if ray:
        ends = case.number(dot(ray.plane, ray.start)), case.height(ray)
        colour, kind = RED if ends[1] < 0 else GREEN, "chord" if ray.share else "tangent"
        ax.plot(x[[0, -1]], ends, color=colour, label=f"{kind}: {case.bound('upper')}")
        place = t.searchsorted(touch)
        ax.plot(x[place], costs[place], "o", color=colour, markerfacecolor="white")
        if ends[1] <= 0.05 * ends[0]:
            ax.axhline(0, color=GREY, linewidth=0.8)
    if case.document and (proven := case.bound("delta")):
        delta = case.number(expression(case.document["delta"]))
        ax.plot(x[-1], delta, "o", color=GREEN, label=f"proven: {proven}")
    origin = ", ".join(f"{entry:.3g}" for entry in xi[0])
    across = case.name(axis) if whole else f"{case.name(j)}, on the line from ({origin})"
    canvas.describe(ax, *case.title(), x=across, y="cost")
    canvas.legend(ax)
    return ax


def draw_triangle(case: Case, ax: Any) -> Any:
    ax, n = canvas.axes(ax), _ROWS_OF_TRIANGLE
    xi = np.array([(i, k, n - i - k) for i in range(n + 1) for k in range(n + 1 - i)]) / n
    costs = case.costs(xi)
    points, costs = (xi @ _CORNERS)[np.isfinite(costs)], costs[np.isfinite(costs)]
    flat = np.ptp(costs) <= 1e-12 * costs.max()
    levels = costs[0] * np.array([0.99, 1.01]) if flat else 14
    filled = ax.tricontourf(*points.T, costs, levels=levels, cmap="Blues")
    ax.figure.colorbar(filled, ax=ax, label="cost", shrink=0.8)
    gaps = (costs - envelope(points, costs)) / (np.ptp(costs) or 1.0)
    if not flat and gaps.max() > 1e-3:
        ax.tricontourf(*points.T, gaps, levels=[1e-4, 2], colors="none", hatches=["//"])
        canvas.swatch(ax, "above the convex envelope", facecolor="none", hatch="///")
    ax.fill(*_CORNERS.T, facecolor="none", edgecolor="black", linewidth=0.8)
    for j, (corner, shift) in enumerate(zip(_CORNERS, (-14, -14, 6), strict=True)):
        name = canvas.label(f"{case.name(j)} = 1")
        ax.annotate(name, corner, (0, shift), textcoords="offset points", ha="center", **LITERAL)
    if ray := case.ray:
        colour, kind = RED if case.height(ray) < 0 else GREEN, "chord" if ray.share else "tangent"
        ends = np.array([case.numbers(ray.start) @ _CORNERS, _CORNERS[ray.j]])
        ax.plot(*ends.T, color=colour, linewidth=3, label=f"{kind}: {case.bound('upper')}")
        touch = case.numbers(ray.point()) @ _CORNERS
        ax.plot(*touch, "o", color=colour, markerfacecolor="white", markersize=8)
        if proven := case.bound("delta"):
            ax.plot(*ends[1], "o", color=GREEN, label=f"proven: {proven}")
    ax.set(aspect="equal", xlim=(-0.1, 1.1), ylim=(-0.04, 0.96))
    ax.set_axis_off()
    canvas.describe(ax, *case.title())
    canvas.legend(ax, below=True)
    return ax
