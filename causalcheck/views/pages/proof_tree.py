"""A checked proof as a tree of goals, replayed with the checker's own rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from causalcheck.checker.calculus import polynomial_degree
from causalcheck.checker.claims import Document, obligations, read_statement
from causalcheck.checker.expression import ONE, content_and_primitive
from causalcheck.checker.inequalities import Sign, mean_value_form, taylor_bound
from causalcheck.checker.replay import Goal, expression

_BOOKKEEPING = ("interval", "identity", "lemma", "branch", "simplify", "vertices")

# The last goal that each of these leaves is about an expression that is no larger.
_ENDING_IN_A_LOWER_BOUND = (
    *("chart", "lemma", "let", "log-product", "logarithm"),
    *("support", "monotone", "rising"),
)


@dataclass(frozen=True, eq=False)
class Node:
    goal: Any
    step: list[Any]
    children: list["Node"]

    @property
    def rule(self) -> str:
        return str(self.step[0])

    def nodes(self) -> Iterator["Node"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.children[::-1]

    @property
    def is_evident(self) -> bool:
        """A reader sees it at once, from the ranges of the symbols or the conditions on them."""
        goal = self.goal
        if goal.relation == "is defined" or self.rule == "interval":
            return True
        if self.rule == "identity" and not self.step[1]:
            return True
        rules = [node.rule for node in self.nodes()]
        plain = polynomial_degree(goal.expr, goal.expr.symbols) <= 1
        # Such as a - Min(a, b).
        minimum = (
            "branch" in rules
            and rules.count("identity") < 2
            and not goal.expr.has(goal.region.generic)
        )
        return all(rule in _BOOKKEEPING for rule in rules) and (plain or minimum)

    @property
    def cuts_a_box(self) -> bool:
        if self.rule != "split":
            return self.rule == "cut"
        return content_and_primitive(expression(self.step[1]))[2].op == "symbol"

    @property
    def keeps_value(self) -> bool:
        """Its one goal is about an equal expression."""
        return self.rule in ("simplify", "unfold") or (
            self.rule == "powers" and expression(self.step[1]) is ONE
        )

    def inner(self) -> "Node":
        """Past the steps that only rewrite the expression."""
        node = self
        while (
            node.keeps_value
            or node.rule == "lemma"
            or (node.rule == "identity" and len(node.children) == 1)
        ):
            node = node.children[-1]
        return node

    def boxes(self) -> list["Node"]:
        """The leaves of the subdivision that starts here."""
        pending, found = [self], []
        while pending:
            node = pending.pop()
            if node.inner().cuts_a_box:
                node = node.inner()
                pending += node.children[::-1]
            elif not node.goal.region.contradictory:
                found.append(node)
        return found

    def floor(self) -> fmpq:
        """The lower bound that the steps give for the expression. At the least, that is 0."""
        goal, found = self.goal, fmpq(0)
        if self.rule == "interval" and (span := goal.region.enclose(goal.expr)):
            found = span.lo
        elif self.rule == "mean-value" and (form := mean_value_form(goal.expr, goal.region)):
            found = form.bound.lo
        elif self.rule == "taylor":
            found = taylor_bound(goal, self.step[1])
        elif self.keeps_value or self.rule in _ENDING_IN_A_LOWER_BOUND:
            found = self.children[-1].floor()
        elif self.rule in ("split", "branch"):
            found = min(child.floor() for child in self.children)
        elif self.rule == "identity" and all(len(product) == 1 for product in self.step[1]):
            found = sum((child.floor() for child in self.children), fmpq(0))
        return fmpq(max(found, fmpq(0)))


def proof_tree(document: Document, part: str) -> Node:
    """Of the first goal in one part of a cost's proof."""
    goals = dict(obligations(read_statement(document), document))[part]
    roots: list[Node] = []
    pending: list[tuple[Goal, list[Node]]] = [(goals[0], roots)]
    for step in document["proof"][part]:
        if not pending:
            break
        goal, siblings = pending.pop()
        siblings.append(node := Node(goal, step, []))
        pending += [(inner, node.children) for inner in goal.rules[step[0]](goal, *step[1:])[::-1]]
    return roots[0]


def signs_of(node: Node) -> list[Node]:
    """Its children that claim more than that an expression is defined."""
    signs = (child for child in node.children if isinstance(child.goal, Sign))
    return [child for child in signs if child.goal.relation != "is defined"]
