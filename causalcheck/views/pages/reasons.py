"""Says why an inequality holds, from the steps that the checker replayed for it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, groupby
from typing import Any

from flint import fmpq

from causalcheck.checker import bernstein
from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import polynomial_degree, substitute
from causalcheck.checker.expression import (
    ONE,
    QUOTIENTS,
    ZERO,
    Expr,
    add,
    call,
    mul,
    number,
    symbol,
    walk,
)
from causalcheck.checker.intervals import End
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import expression, expressions
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.views import quantities
from causalcheck.views.blocks import (
    Block,
    Bullets,
    Code,
    Line,
    Math,
    Table,
    Value,
    counted,
    joined,
    listing,
    math,
    say,
)
from causalcheck.views.notation import notation
from causalcheck.views.pages.abbreviations import ANY, Abbreviations
from causalcheck.views.pages.derivatives import readable
from causalcheck.views.pages.proof_tree import Node

_MOST_LINES, _MOST_ROWS, _ROWS_A_TABLE = 12, 24, 40
_LONGEST_FORMULA = 200
_MOST_COEFFICIENTS = 9
_MEANS = {
    "interval": "interval arithmetic",
    "mean-value": "mean value theorem",
    "taylor": "Taylor's theorem",
    "bernstein": "Bernstein coefficients",
    "identity": "term by term",
    "split": "by cases",
    "branch": "by cases",
    "let": "in one linear form",
    "support": "tangent lines",
    "powers": "leading power",
    "log-product": "logarithms cancel",
    "logarithm": "leading exponential",
}
_Sentence = tuple[Any, ...]  # a template and its values
FULL = Code("full=True")


def fresh(statement: Statement, *wanted: str) -> Expr:
    taken = {*statement.variables, *statement.parameters}
    names = (symbol(f"{name}{k or ''}") for k in count() for name in wanted)
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class Reasons:
    """`names` are what the reader knows the proof's symbols by. `scope` opens each sentence."""

    statement: Statement
    sums: Abbreviations
    full: bool = False
    names: Mapping[Expr, Expr] = field(default_factory=dict)
    scope: Line = ()
    said: Counter[Expr] = field(default_factory=Counter)  # how often each claim has come up

    @classmethod
    def of(cls, statement: Statement, full: bool = False) -> "Reasons":
        return cls(statement, Abbreviations(statement.variables, partial(fresh, statement)), full)

    def blocks(self, claims: list[tuple[Node, Math | None]]) -> Iterator[Block]:
        """A list of sentences for each claim, with a table for each subdivision."""
        for node, subject in claims:
            items = list(self.why(node, subject))
            if len(items) > _MOST_LINES and not self.full:
                left = counted(len(items) - _MOST_LINES + 2, "more line")
                items[_MOST_LINES - 2 :] = [say("The argument has {}: see {}.", left, FULL)]
            for is_table, group in groupby(items, lambda item: isinstance(item, Table)):
                run = list(group)
                yield from run if is_table else [Bullets(run)]  # type: ignore[misc, arg-type]

    def shown(self, expr: Expr) -> Expr:
        rest = {symbol("#rest"): ONE - self.statement.xi[0]}
        own = {
            x: fresh(self.statement, x.value[1:]) for x in expr.symbols if x.value.startswith("#")
        }
        return self.sums.shortened(substitute(expr, {**own, **rest, **self.names}))

    def formula(self, expr: Expr) -> Expr:
        return readable(self.shown(expr))

    def charted(self, order: list[Expr]) -> tuple["Reasons", Math]:
        """With new names for the shares that a chart puts in the place of the probabilities."""
        letters = (
            [("t", "τ"), ("s", "σ")] if len(order) <= 3 else [(f"s{k}",) for k in range(1, 65)]
        )
        shares = {
            x: fresh(self.statement, *names) for x, names in zip(order[:-1], letters, strict=False)
        }
        values = Region().charted(order)[1]
        xi = tuple(substitute(values.get(x, ZERO), shares) for x in self.statement.variables)
        return replace(self, names={**self.names, **shares}), math("ξ = {}", xi)

    def why(self, node: Node, subject: Math | None = None) -> Iterator[Line | Table]:
        """With no `subject`, the sentence names the expression, unless the claim is evident."""
        goal, children = node.goal, node.children
        if subject is None and node.is_evident:
            return
        if subject is None and node.rule != "lemma" and (claim := self._claim(node)):
            self.said[claim] += 1
            if self.said[claim] == 2 and ANY in claim.symbols:
                yield self._sentence(
                    "The same holds for the like terms in the other probabilities."
                )
            if self.said[claim] > 1:
                return
        if node.rule == "lemma":
            yield from self.why(children[0])
            yield from self.why(children[1], subject)
        elif node.keeps_value or (
            node.rule == "identity" and len(children) == 1 and _is_rewriting(node)
        ):
            yield from self.why(children[0], subject)
        elif node.rule == "chart":
            yield from self._chart(node, subject)
        elif subject is None and _is_long(self.formula(goal.expr)):
            yield from self._by_rule(node, say("the part that is left"))
        else:
            yield from self._by_rule(node, say("${}$", subject or self.formula(goal.expr)))

    def _claim(self, node: Node) -> Expr | None:
        """What a goal has in common with its repeats, if it may have any."""
        expr, simplex = node.goal.expr, node.goal.region.simplex
        if not expr.has(self.statement.variables):
            return expr  # type: ignore[no-any-return]
        return self.sums.shape(expr) if len(simplex) > 3 else None

    def _chart(self, node: Node, subject: Math | None) -> Iterator[Line | Table]:
        order, (child,) = expressions(node.step[1]), node.children
        if len(order) == 2 or len(child.goal.expr.symbols.intersection(order)) <= 1 == len(
            node.goal.expr.symbols.intersection(order)
        ):
            yield from self.why(child, subject)
            return
        inner, xi = self.charted(order)
        yield self._sentence("Write ${}$, with each new variable from 0 to 1.", xi)
        yield from inner.why(child, subject)

    def _sentence(self, template: str, *values: Any) -> Line:
        line = say(template, *values)
        if self.scope and isinstance(line[0], str):
            line = (line[0][:1].lower() + line[0][1:], *line[1:])
        news = [say("${}$", definition) for definition in self.sums.news()]
        return (*self.scope, *line, *(say(" Here {}.", listing(news)) if news else ()))

    def _by_rule(self, node: Node, it: Line) -> Iterator[Line | Table]:
        goal, rule, children = node.goal, node.rule, node.children
        sign = "positive" if goal.relation == "> 0" else "not negative"
        if node.cuts_a_box:
            yield from self.table(say("{} is {} on each of", it, sign), node.boxes())
            return
        if rule == "split":
            test = self.formula(expression(node.step[1]))
            for child, side in zip(
                children, (Condition(-test, True), Condition(test, False)), strict=True
            ):
                scope = say(
                    "{}{} {}: ",
                    self.scope,
                    "and" if self.scope else "Where",
                    quantities.inequality(side),
                )
                yield from replace(self, scope=scope)._by_subject(child, it)
            return
        if rule == "support":
            yield from self._tangent_lines(node, it)
            return
        sentence = getattr(self, f"_{rule.replace('-', '_')}", self._by_bounds)
        if words := sentence(node, it, sign):
            yield self._sentence(*words)
        for child in children[-1:] if rule in ("let", "log-product", "logarithm") else children:
            yield from self.why(child)

    def _by_subject(self, node: Node, it: Line) -> Iterator[Line | Table]:
        subject = it[0] if isinstance(it[0], Math) else None
        yield from self.why(node, subject)

    def _equals(self, it: Line, value: Expr | Math) -> Line:
        """The subject with its value, if that says something new and can be read."""
        alone = isinstance(it[0], Math) and it[0].values == (value,)
        return it if alone or _is_long(value) else say("{} = ${}$", it, value)

    def _interval(self, node: Node, it: Line, sign: str) -> _Sentence:
        value = self.formula(node.goal.expr)
        if not value.symbols:
            near = quantities.rounded(value, digits=4)
            extra = say(" ≥ ${}$", near) if near and value.op != "number" else ""
            return "Here {}{}.", self._equals(it, value), extra
        # As the checker has it, each term's sign can be seen, unless it is a power series.
        series = any(part.op in QUOTIENTS for part in walk(node.goal.expr))
        written = value if series else self.shown(node.goal.expr)
        return "Interval arithmetic shows that {} is {}.", self._equals(it, written), sign

    def _by_bounds(self, node: Node, it: Line, sign: str) -> _Sentence:
        means = {"mean-value": "the mean value theorem", "taylor": "Taylor's theorem"}[node.rule]
        least = quantities.rounded(number(node.floor()), digits=3) or 0
        return "By {} with interval bounds, {} is at least ${}$.", means, it, least

    def _log_product(self, node: Node, it: Line, sign: str) -> _Sentence:
        u, v = map(self.formula, expressions(node.step[1:]))
        return "Write the logarithm of the product of ${}$ and ${}$ as a sum.", u, v

    def _logarithm(self, node: Node, it: Line, sign: str) -> _Sentence:
        whole, u, v = map(self.shown, expressions(node.step[1:]))
        return "Write ${} = {}$.", whole, call("log", u) + call("log", v)

    def _powers(self, node: Node, it: Line, sign: str) -> _Sentence:
        scaled = self.formula(node.children[0].goal.expr)
        return (
            "Multiply {} by ${}$, which is positive{}.",
            *(it, self.shown(expression(node.step[1]))),
            "" if _is_long(scaled) else say(", to get ${}$", scaled),
        )

    def _identity(self, node: Node, it: Line, sign: str) -> _Sentence:
        products = [[*map(self.shown, expressions(factors))] for factors in node.step[1]]
        terms = [_product(factors) for factors in products if ZERO not in factors]
        shapes = [self.sums.shape(mul(*factors)) for factors in products]
        if len(shapes) > 6 and shapes[1] and len(set(shapes[1:])) == 1:
            first, term, last = (readable(mul(*products[k])) for k in (0, 1, -1))
            parts = say("${}$ and ", first) * (first is not ZERO)
            return (
                "On the simplex, {} is the sum of {}the like terms from ${}$ to ${}$.",
                it,
                parts,
                term,
                last,
            )
        if not terms:
            return "Here {} is identically 0.", it
        noun = "term" if max(map(len, products)) == 1 else "factor"
        total = joined(terms, " + ")
        if _is_long(total):
            return (
                "Split {} into {}, of which none is negative.",
                it,
                counted(len(node.children), "part"),
            )
        if isinstance(it[0], Math) and notation(total) in (notation(it[0]), notation((it[0],))):
            it = say("${}$", written := self.shown(node.goal.expr))
            if notation(total) in (notation(written), notation((written,))) or _is_long(written):
                return ()
        return "We have {}, in which no {} is negative.", self._equals(it, total), noun

    def _bernstein(self, node: Node, it: Line, sign: str) -> _Sentence:
        if terms := _bernstein_terms(node):
            total = joined((_product([*map(self.shown, factors)]) for factors in terms), " + ")
            return "In Bernstein's basis {}, in which no term is negative.", self._equals(it, total)
        return "No Bernstein coefficient of {} is negative.", self._equals(
            it, self.formula(node.goal.expr)
        )

    def _monotone(self, node: Node, it: Line, sign: str) -> _Sentence:
        x, upward = expression(node.step[1]), node.step[2]
        span, (_, slope, end) = node.goal.region.range(x), node.children
        rate, value = (
            self.formula(slope.goal.expr * (1 if upward else -1)),
            self.formula(end.goal.expr),
        )
        return (
            "The derivative of {} in ${}$ is {}, so it is least at ${} = {}${}.",
            *(it, self.shown(x)),
            say("not {}", "negative" if upward else "positive")
            if _is_long(rate)
            else say("${} ≥ 0$" if upward else "${} ≤ 0$", rate),
            *(self.shown(x), quantities.exact(number(span.lo if upward else span.hi))),
            "" if _is_long(value) else say(", where it is ${}$", value),
        )

    def _vertices(self, node: Node, it: Line, sign: str) -> _Sentence:
        values = [self.formula(child.goal.expr) for child in node.children[1:]]
        there = listing((say("${}$", value) for value in values), " or ")
        short = len(values) <= 6 and not any(map(_is_long, values))
        return (
            "The function {} is {}, so it is least at a vertex. There it is {}{}.",
            self._equals(it, self.shown(node.goal.expr)),
            "affine"
            if polynomial_degree(node.goal.expr, node.goal.region.simplex) < 2
            else "concave",
            say("{}, which is ", there) if short else "",
            sign,
        )

    def _branch(self, node: Node, it: Line, sign: str) -> _Sentence:
        term, rests = self.shown(expression(node.step[1])), node.children
        which = "each of its branches" if node.step[2] is None else "a branch that is no larger"
        values = listing(say("${}$", self.formula(rest.goal.expr)) for rest in rests)
        if _is_long(term) or any(_is_long(rest.goal.expr) for rest in rests):
            return "In {}, replace a maximum or minimum by {}.", it, which
        return "In {}, replace ${}$ by {}. That leaves {}.", it, term, which, values

    def _rising(self, node: Node, it: Line, sign: str) -> _Sentence:
        higher, lower = map(self.shown, expressions(node.step[1:]))
        gap, rest = (self.formula(child.goal.expr) for child in node.children[-2:])
        left = "" if rest is ZERO else say(" What is left of {} is ${}$.", it, rest)
        return "As the function rises and ${} ≥ 0$, we have ${} ≥ {}$.{}", gap, higher, lower, left

    def _discriminant(self, node: Node, it: Line, sign: str) -> _Sentence:
        a, c, d = (self.formula(child.goal.expr) for child in node.children)
        figures = say(": they are ${}$, ${}$ and ${}$", a, c, d) * (
            not any(map(_is_long, (a, c, d)))
        )
        return (
            "In ${}$, {} is a quadratic. Its outer coefficients are not negative, and nor is minus "
            "its discriminant{}.",
            *(self.shown(expression(node.step[1])), it, figures),
        )

    def _period(self, node: Node, it: Line, sign: str) -> _Sentence:
        return (
            "As {} has the period $2π$ in ${}$, one period is enough.",
            it,
            expression(node.step[1]),
        )

    def _let(self, node: Node, it: Line, sign: str) -> _Sentence:
        name, value = map(self.shown, expressions(node.step[1:3]))
        low, *high = map(quantities.exact, expressions(node.step[3]))
        span = say("${} ≤ {} ≤ {}$", low, name, *high) if high else say("${} ≥ {}$", name, low)
        general = self._equals(it, self.formula(node.children[-1].goal.expr))
        return "Let ${} = {}$, so that {}. Then {}.", name, value, span, general

    def _tangent_lines(self, node: Node, it: Line) -> Iterator[Line | Table]:
        places = []
        while node.rule == "support":
            function, place = (self.shown(e) for e in expressions(node.step[2:]))
            places.append(say("${}$ at ${} = {}$", function, function.args[0], readable(place)))
            node = node.children[-1]
        short = len(places) <= 3 and not any(
            _is_long(span) for line in places for span in line if isinstance(span, Math)
        )
        rest = self.formula(node.goal.expr)
        yield self._sentence(
            "A convex term is above its tangent line. With the tangents to {}, {} is at least {}.",
            listing(places) if short else counted(len(places), "term"),
            it,
            "a simpler expression" if _is_long(rest) else say("${}$", rest),
        )
        yield from self.why(node)

    def table(
        self, claim: Line, boxes: list[Node], kinds: list[str] | None = None
    ) -> Iterator[Line | Table]:
        """`kinds` says for each box what is bounded on it, if that differs."""
        spans = [
            {x: b.goal.region.range(x) for x in b.goal.region.bounds if not x.args} for b in boxes
        ]
        moving = [x for x in spans[0] if len({(r.lo, r.hi) for s in spans if (r := s.get(x))}) > 1]
        floors = [box.floor() for box in boxes]
        chosen = range(len(boxes))
        if len(boxes) > _MOST_ROWS and not self.full:
            chosen = sorted(sorted(chosen, key=floors.__getitem__)[: _MOST_ROWS // 2])  # type: ignore[assignment]
        some = say(" The table has those with the least room, and {} gives all.", FULL)
        noun = "intervals" if len(moving) == 1 else "boxes"
        yield self._sentence(
            "Subdividing, {} {} {}.{}", claim, len(boxes), noun, some * (len(chosen) < len(boxes))
        )
        rows = [
            [
                *(
                    say("${} ≤ {} ≤ {}$", *_ends(boxes[k].goal.region, x, self.shown(x)))
                    for x in moving
                ),
                *([say("{}", kinds[k])] if kinds else []),
                say("${}$", quantities.rounded(number(floors[k]), digits=3) or 0),
                self._means(boxes[k]),
            ]
            for k in chosen
        ]
        header = ("range", *[""] * (len(moving) - 1))[: len(moving)]
        header = (*header, *(["of"] if kinds else []), "lower bound", "by")
        for start in range(0, len(rows), _ROWS_A_TABLE):
            yield Table(rows[start : start + _ROWS_A_TABLE], header)

    def _means(self, node: Node) -> Line:
        node = node.inner()
        if node.rule == "monotone":
            return say(
                "{} in ${}$",
                "rising" if node.step[2] else "falling",
                self.shown(expression(node.step[1])),
            )
        return say("{}", _MEANS.get(node.rule, node.rule))


def _is_rewriting(node: Node) -> bool:
    """An identity with one factor is worth showing only if that ends the argument."""
    return node.children[0].rule != "interval"


def _is_long(value: Value) -> bool:
    return len(notation(value)) > _LONGEST_FORMULA


def _ends(region: Region, x: Expr, name: Expr) -> tuple[Value, Expr, Value]:
    """A long end is cut to a few digits, in the same way in both boxes that share it."""

    def written(end: End) -> Value:
        if not isinstance(end, fmpq):
            return math("∞" if end.p > 0 else "-∞")
        return number(end) if len(str(end)) < 9 else quantities.rounded(number(end), digits=6) or 0

    return written(region.range(x).lo), name, written(region.range(x).hi)


def _product(factors: list[Expr]) -> Value:
    """Multiplied together, unless that would hide the sign of a factor."""
    if not notation(whole := mul(*factors)).startswith("-") and whole.op != "add":
        return whole
    return joined((quantities.bracketed(readable(f)) for f in factors if f is not ONE), " · ")


def _bernstein_terms(node: Node) -> list[list[Expr]]:
    """The polynomial as the checker expands it, if that is short."""
    ring, region = Ring(node.goal.expr), node.goal.region
    above, below = ring.ratio(node.goal.expr)
    found = bernstein.coefficients(ring, above, region) if below.is_one() else None
    if not found or len(found) > _MOST_COEFFICIENTS:
        return []
    degrees = {i: int(d) for i, d in enumerate(above.degrees()) if d > 0}
    if any(ring.atoms[i].op != "symbol" for i in degrees):
        return []
    terms = []
    for powers, coefficient in found.terms():
        factors = [number(coefficient)]
        for i, degree in degrees.items():
            x, k = ring.atoms[i], int(powers[i])
            span = region.range(x)
            width = (span.hi - span.lo) or 1
            factors += [add(-x + span.hi) ** k * (x - span.lo) ** (degree - k) / width**degree]
        terms.append(factors)
    return terms
