"""The order in which the criteria are tried, and what is known of a cost after each."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from causalcheck.checker.calculus import has_kinks, substitute
from causalcheck.checker.claims import CRITERIA, criterion_of
from causalcheck.checker.expression import ONE, ZERO, Expr, fixed_and_moving, number
from causalcheck.checker.printing import show
from causalcheck.checker.refutation import witness_goals
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.proofs.causal_conditions import conditions_for, failing_values
from causalcheck.proofs.criteria import chord, hessian
from causalcheck.proofs.criteria.concave import prove_concave
from causalcheck.proofs.criteria.homogeneous import (
    by_tangents,
    holding_reason,
    homogeneous_failure,
    prove_homogeneous,
    prove_strict,
    tangent_heights,
)
from causalcheck.proofs.criteria.rational_norms import as_rational_norm, prove_at_vertices
from causalcheck.proofs.criteria.vertices import (
    VertexHeights,
    prove_by_vertices,
    vertex_heights,
    vertex_rule,
)
from causalcheck.proofs.guesses.candidates import is_negative, rounded, tidy
from causalcheck.proofs.guesses.estimates import Estimate, Guess, estimate
from causalcheck.proofs.guesses.exact_points import centres
from causalcheck.proofs.task import Bound, Task, least_of
from causalcheck.proofs.upper_bound import Quotients, Ray, prove_upper_bound, steep_edge
from causalcheck.proofs.witness import Refutation, refute, refute_on_edge
from causalcheck.signs.effort import OutOfTime, Unproven
from causalcheck.signs.evaluation import evaluate
from causalcheck.signs.polynomials import is_polynomial
from causalcheck.signs.quadratics import is_quadratic_norm
from causalcheck.signs.sampling import Point
from causalcheck.signs.steps import Proof

# Work, in rough seconds, for the criterion that decides and for one that is only reported.
DECIDING = 5.0
REPORTING = 0.4
_SHORT_PROOF = 30


@dataclass
class Findings:
    """Filled in as the search goes, so that a search that runs out of time loses nothing."""

    criteria: dict[str, Bound] = field(default_factory=dict)
    best: str | None = None
    upper: Bound | None = None
    refutation: Refutation | None = None
    strict: Proof | None = None
    conditions: list[Condition] = field(default_factory=list)
    conditional: Bound | None = None
    never_causal: bool = False
    out_of_time: bool = False

    @property
    def lower(self) -> Bound | None:
        return self.criteria[self.best] if self.best else None


def investigate(task: Task, report_all: bool = True) -> Findings:
    """With `report_all` off, criteria that cannot better the bound are left untried."""
    study = _Investigation(task, report_all)
    try:
        study.run()
    except OutOfTime:
        study.findings.out_of_time = True
    except (ArithmeticError, ValueError, RecursionError, Unproven):
        pass  # A guess left the range of floats, or the algebra its limits. What is proven stays.
    study.pass_bounds_on()
    return study.findings


def _lowest_rays(task: Task) -> list[Ray]:
    return estimate(task, Quotients(task), task.distinct).found


def _given(task: Task, conditions: list[Condition]) -> Task:
    narrowed = replace(task.statement, where=(*task.statement.where, *conditions))
    return replace(task, statement=narrowed, seeds=[], conditioned=True)


class _Investigation:
    def __init__(self, task: Task, report_all: bool) -> None:
        self.task, self.report_all, self.findings = task, report_all, Findings()
        self.deciding = DECIDING * task.patience**3
        # With parameters a proof is either short or very long.
        self.reporting = REPORTING / (8 if task.statement.parameters else 1)

    def run(self) -> None:
        task, findings = self.task, self.findings
        objective = Quotients(task)
        if not self.report_all and self.settled_at_a_vertex(objective):
            return
        task.seeds += centres(task)
        self.record("concave", prove_concave(task, REPORTING * 2))
        if findings.best:
            self.bound_above(objective.at_vertices((j, j) for j in task.distinct))
            return
        if self.falls_steeply(objective):
            return
        if (rule := vertex_rule(task)) and self.settled_by_vertices(objective, rule):
            return
        tangents = estimate(task, tangent_heights(task), task.distinct)
        task.learn(tangents.low.point(task))
        margin = estimate(task, objective, task.distinct)
        seeds = len(task.seeds)
        self.bound_above(margin.found)
        if not self.refuted(margin.found):
            margin = self.bound_below(margin, tangents)
            # The counterexamples to a failed proof may lead to a witness.
            if not findings.best and len(task.seeds) > seeds:
                self.bound_above(margin.found)
                self.refuted(margin.found)
        if not findings.best and task.statement.parameters:
            self.find_condition(margin)
        elif task.statement.parameters and findings.lower and findings.lower.value:
            self.keep_upper_readable(margin.found, 20 + 2 * len(show(findings.lower.value)))
        findings.criteria.setdefault("chord", chord.chord_failure(task, margin))
        self.report(lambda: tangents)

    def falls_steeply(self, objective: Quotients) -> bool:
        """Then the margin is minus infinity, whatever the parameters, and no criterion can hold."""
        task, findings = self.task, self.findings
        if not (edge := steep_edge(task)):
            return False
        j, k, proof = edge
        reason = f"the slope from vertex {k + 1} towards vertex {j + 1} is minus infinity"
        findings.criteria |= {name: Bound(None, reason) for name in CRITERIA[1:]}
        findings.upper = Bound(-ONE, "", proof)  # as any number would be
        findings.never_causal = bool(task.statement.parameters)
        if not task.statement.parameters:
            findings.refutation = refute_on_edge(task, j, k)
            return True
        for ray in objective.down_the_edge(j, k):
            if values := failing_values(task, ray.value, all_fail=True):
                self.refute_at(values, lambda fixed: refute_on_edge(fixed, j, k))
        return True

    def settled_by_vertices(self, objective: Quotients, rule: str) -> bool:
        task, findings, heights = self.task, self.findings, vertex_heights(self.task)
        rays = objective.at_vertices(heights.pairs)
        self.bound_above(rays)
        if self.refuted(rays, lambda fixed: Quotients(fixed).at_vertices(heights.pairs)):
            reason = "a tangent at a vertex is negative at another vertex"
            findings.criteria |= {name: Bound(None, reason) for name in CRITERIA[1:]}
            self.condition_at_vertices(rule, heights)
            return True
        try:
            with task.within(self.deciding):
                self.record(criterion_of([[rule]]), prove_by_vertices(task, rule, heights))
        except Unproven:
            return False
        if not findings.best:
            self.condition_at_vertices(rule, heights)
        elif rule == "quadratic":
            self.prefer_tangents(heights)
        if self.report_all:
            self.report(lambda: estimate(task, tangent_heights(task), task.distinct))
        return True

    def condition_at_vertices(self, rule: str, heights: VertexHeights) -> None:
        task, findings = self.task, self.findings
        if task.statement.parameters and not findings.never_causal:
            conditions = conditions_for(task, heights.least)
            with suppress(Unproven), task.within(self.deciding):
                findings.conditional = prove_by_vertices(_given(task, conditions), rule, heights)
                findings.conditions = conditions

    def prefer_tangents(self, heights: VertexHeights) -> None:
        """The paper's own criterion decides where it gives as much, and as plainly."""
        task, findings = self.task, self.findings
        with suppress(Unproven), task.within(REPORTING / 2):
            bound = by_tangents(task, least_of(heights.least), heights.own)
            findings.criteria["homogeneous"] = bound
            findings.best = "homogeneous" if len(bound.proof or ()) < _SHORT_PROOF else "chord"

    def refute_at(self, values: Point, search: Callable[[Task], Refutation | None]) -> None:
        task = self.task
        cost = substitute(task.statement.cost, {x: number(v) for x, v in values.items()})
        fixed = replace(task, statement=Statement(cost, task.statement.xi), seeds=[*task.seeds])
        if found := search(fixed):
            entry = {**found.entry, "parameters": {x.value: str(v) for x, v in values.items()}}
            allowed = witness_goals(task.statement, entry)[: len(task.statement.where)]
            with suppress(Unproven), task.within(1):
                self.findings.refutation = Refutation(
                    entry, task.search.close(allowed) + found.proof
                )

    def settled_at_a_vertex(self, objective: Quotients) -> bool:
        """A short cut for a norm, whose margin is found at a vertex without any search."""
        task, cost = self.task, self.task.statement.cost
        moving = fixed_and_moving(cost, task.statement.variables)[1]
        if len(moving) != 1 or not is_quadratic_norm(moving[0], task.statement.variables):
            return False
        if norm := as_rational_norm(task.statement, moving[0]):
            rays = objective.at_vertex(*norm.lowest_pair())
        else:
            rays = [ray for j in task.distinct for ray in objective.corners(j)]
        self.bound_above(rays)
        upper = self.findings.upper.value if self.findings.upper else None
        if upper is not None and is_negative(upper) and not upper.symbols:
            self.findings.refutation = refute(task, rays)
        elif upper is not None and task.shows(upper, ">= 0"):
            with suppress(Unproven), task.within(1):
                if norm and upper is not ZERO:
                    self.record("homogeneous", prove_at_vertices(task, norm, upper))
                else:
                    self.record("homogeneous", by_tangents(task, upper, {}))
        return bool(self.findings.best or self.findings.refutation)

    def record(self, name: str, bound: Bound) -> None:
        if bound.value and bound.value.symbols and not self.task.shows(bound.value, ">= 0", 2):
            bound = Bound(None, "its bound may be negative for some parameters")
        self.findings.criteria[name] = bound
        lower = self.findings.lower
        if bound.value is not None and (
            lower is None or lower.value is None or self.exceeds(bound.value, lower.value, 1e-14)
        ):
            self.findings.best = name

    def exceeds(self, a: Expr, b: Expr, margin: float) -> bool:
        """Whether a is clearly above b for some parameters, and below it for none."""
        samples = self.task.parameter_samples()
        gaps = (evaluate(a, samples) - evaluate(b, samples)) / self.task.scale(samples)
        return bool((gaps > margin).any() and not (gaps < -max(margin, 1e-12)).any())

    def bound_above(self, rays: list[Ray]) -> None:
        bound, older = prove_upper_bound(self.task, rays)[0], self.findings.upper
        if bound.value is not None and (
            older is None or older.value is None or self.exceeds(older.value, bound.value, 0)
        ):
            self.findings.upper = bound

    def keep_upper_readable(self, rays: list[Ray], length: int) -> None:
        """A formula from places that are not exact is long, and sharp only for a few values."""
        upper, objective = self.findings.upper, Quotients(self.task)
        if upper and upper.value and len(show(upper.value)) > length:
            exact = [ray for ray in rays if ray.exact]
            exact += [ray for j in self.task.distinct for ray in objective.at_vertex(j, j)]
            if (simpler := prove_upper_bound(self.task, exact)[0]).value is not None:
                self.findings.upper = simpler

    def bound_below(self, margin: Estimate[Ray], tangents: Estimate[Guess]) -> Estimate[Ray]:
        task = self.task
        sharp = not self.exceeds(margin.value, tangents.value, task.tolerance / 8)
        if sharp and not tangents.goes_negative(task):
            seeds = len(task.seeds)
            self.record("homogeneous", prove_homogeneous(task, tangents, self.deciding))
            if len(task.seeds) > seeds:
                margin = estimate(task, Quotients(task), task.distinct)
                self.bound_above(margin.found)
        lower = self.findings.lower
        if not (lower and lower.value) or self.exceeds(margin.value, lower.value, task.tolerance):
            bound, newer = chord.prove_chord(task, margin, self.deciding)
            if bound.value is not None or not lower:
                self.record("chord", bound)
            if newer is not margin:
                self.bound_above(newer.found)
            return newer
        return margin

    def refuted(self, rays: list[Ray], search: Callable[[Task], list[Ray]] = _lowest_rays) -> bool:
        """`search` finds the rays anew, once the parameters have values."""
        task, upper = self.task, self.findings.upper
        if not upper or upper.value is None:
            return False
        if not task.statement.parameters:
            if is_negative(upper.value):
                self.findings.refutation = refute(task, rays)
        elif values := failing_values(task, upper.value):
            self.refute_at(values, lambda fixed: refute(fixed, search(fixed)))
            always = (evaluate(upper.value, task.parameter_samples()) < 0).all()
            self.findings.never_causal = bool(always) and task.shows(-upper.value, "> 0")
        return self.findings.refutation is not None

    def find_condition(self, margin: Estimate[Ray]) -> None:
        task = self.task
        if self.findings.never_causal:
            return
        if not margin.value.symbols or not self.findings.upper or task.conditioned:
            return
        values = [
            tidy(v.value, task.region) if v.exact else rounded(task, v.value, -task.tolerance * 2)
            for v in margin.overall
        ]
        conditions = conditions_for(task, values)
        inner = _given(task, conditions)
        if conditions and all(len(column) for column in inner.parameter_samples().values()):
            lower = investigate(inner, report_all=False).lower
            if lower:
                self.findings.conditions, self.findings.conditional = conditions, lower

    def report(self, estimated: Callable[[], Estimate[Guess]]) -> None:
        task, findings = self.task, self.findings
        if "homogeneous" not in findings.criteria:
            tangents = estimated()
            if findings.refutation or tangents.goes_negative(task):
                self.record("homogeneous", homogeneous_failure(task, tangents))
            elif self.report_all or not findings.best:
                self.record("homogeneous", homogeneous_failure(task, tangents))
                with suppress(Unproven), task.within(self.reporting):
                    self.record("homogeneous", prove_homogeneous(task, tangents, REPORTING))
        if self.report_all:
            # Past a few variables only a polynomial's Hessian has a chance of a quick bound.
            hopeless = task.count > 4 and not is_polynomial(
                task.statement.cost, task.statement.variables, 4
            )
            seconds = 0 if findings.refutation or hopeless else self.reporting
            findings.criteria["hessian"] = Bound(None, "no bound was proven with little work")
            with suppress(OutOfTime, Unproven), task.within(seconds or math.inf):
                self.record("hessian", hessian.prove_hessian(task, 2 * seconds))
            if findings.lower and findings.lower.value is not None:
                findings.strict = prove_strict(task, findings.lower.value)

    def pass_bounds_on(self) -> None:
        """A criterion holds, with the same bound, whenever one before it does."""
        criteria, statement = self.findings.criteria, self.task.statement
        reasons = {
            "hessian": hessian.HOLDS,
            "homogeneous": holding_reason(self.task),
            "chord": chord.HOLDS,
        }
        if has_kinks(statement.cost, statement.variables):
            criteria["hessian"] = Bound(None, hessian.KINKED)
            del reasons["hessian"]
        late = "time ran out" if self.findings.out_of_time else "not tried"
        known: Expr | None = None
        for name in CRITERIA:
            own = criteria.setdefault(name, Bound(None, late)).value
            if known is not None and name in reasons:
                weaker = own and name != self.findings.best and self.exceeds(known, own, 1e-14)
                if own is None or weaker:
                    criteria[name] = Bound(known, reasons[name])
            known = criteria[name].value or known
