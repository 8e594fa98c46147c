"""A transition cost: an expression in the probabilities of a mode's successors."""

import re
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from causalcheck.checker.expression import Expr, symbol, walk
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.statement import MAX_CONDITIONS, MAX_SUCCESSORS, Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import positivity_goal
from causalcheck.costs import derived, text
from causalcheck.costs.ambiguities import joined_names
from causalcheck.costs.normal_form import normalised
from causalcheck.costs.symbolic import Reader, to_sympy
from causalcheck.costs.validation import quick_validity
from causalcheck.errors import InputError, warn
from causalcheck.upcalls import Displayed, above

MAX_NODES = 20_000


@dataclass(frozen=True, init=False, repr=False)
class Cost(Displayed):
    """A cost that is real, continuous and positive on the simplex.

    `expr` is a SymPy expression or text. `xi` names the probabilities of the successors; one
    symbol p means two successors, with probabilities (p, 1 - p). Left out, it is x1..xn or p.
    Every other symbol is a parameter, and `where` lists the inequalities that they obey.

    >>> cost = Cost("h/f*sqrt(1 + x2^2)", where=["h > 0", "1 <= f <= 2"])
    >>> cost.xi, cost.parameters
    ((x1, x2), (f, h))
    """

    _statement: Statement
    _symbols: dict[str, Any] = field(compare=False)
    _notes: tuple[str, ...] = field(compare=False)
    # The arguments, if they would be read otherwise should e turn out to be a parameter.
    _source: tuple[Any, ...] = field(compare=False, default=())

    def __init__(self, expr: Any, xi: Any = None, where: Any = ()) -> None:
        self._read(expr, xi, where, ())

    @classmethod
    def _naming(cls, names: Collection[str], expr: Any, xi: Any = None, where: Any = ()) -> "Cost":
        """A cost for a problem whose data give values to these names."""
        if isinstance(expr, Cost):
            return cls._naming(names, *expr._source) if expr._source and "e" in names else expr
        cost = object.__new__(cls)
        cost._read(expr, xi, where, names)
        return cost

    def _read(self, expr: Any, xi: Any, where: Any, names: Collection[str]) -> None:
        xi, where = (list(given) if isinstance(given, Iterator) else given for given in (xi, where))
        reader = Reader()
        tree, readings = read_formula(expr, reader, names, xi, where)
        limit_size(tree, "the cost")
        variables = (
            _default_xi(tree, _names((names, where))) if xi is None else read_xi(xi, reader, tree)
        )
        conditions = read_where(where, reader, tree)
        for condition in conditions:
            limit_size(condition.expr, "a condition")
        parameters = Statement(tree, variables, tuple(conditions)).parameters
        # A tree is the package's own work, and not a user's spelling.
        doubts = [] if isinstance(expr, Expr) else joined_names(tree, variables, conditions)
        for doubt in doubts:
            warn(doubt)
        for parameter in parameters:
            conditions += reader.assumptions(parameter)
        notes = [*doubts, *readings, *reader.notes(parameters, variables)]
        statement = Statement(tree, variables, tuple(dict.fromkeys(conditions)))
        region = positivity_goal(statement).region
        statement = replace(statement, cost=normalised(tree, region, notes))
        # A parameter with no condition may yet get its values from a problem's data.
        if all(any(x in c.expr.symbols for c in conditions) for x in statement.parameters):
            quick_validity(statement)
        self.__dict__.update(_statement=statement, _symbols=reader.symbols, _notes=tuple(notes))
        self.__dict__.update(_source=(expr, xi, where) if text.EULER_NOTE in notes else ())

    @property
    def expr(self) -> Any:
        """The cost as it was understood, in SymPy."""
        return self._sympy(self._statement.cost)

    @property
    def xi(self) -> tuple[Any, ...]:
        """The symbols that stand for probabilities."""
        return tuple(map(self._sympy, self._statement.xi))

    @property
    def parameters(self) -> tuple[Any, ...]:
        """Every other symbol, in order of name."""
        return tuple(map(self._sympy, self._statement.parameters))

    @property
    def where(self) -> tuple[str, ...]:
        """The conditions on the parameters, as they were understood."""
        return tuple(map(show_condition, self._statement.where))

    @property
    def successors(self) -> int:
        """How many successors a mode with this cost has."""
        return len(self._statement.variables)

    def plot(self, *, params: Any = None, ax: Any = None) -> Any:
        """Draw it with its convex envelope, and return the axes. It needs the extra `plot`."""
        return above("views.plots.certificates").plot(self._statement, None, "cost", params, ax)

    @classmethod
    def _unchecked(cls, statement: Statement) -> "Cost":
        """One that the package wrote. If it is ever proven, the prover shows it valid then."""
        cost = object.__new__(cls)
        cost.__dict__.update(_statement=statement, _symbols={}, _notes=())
        return cost

    def _with(self, statement: Statement) -> "Cost":
        """The same cost with other conditions, or with values for its parameters."""
        cost = copy(self)
        object.__setattr__(cost, "_statement", statement)
        return cost

    def _for_signs(self, signs: tuple[int, ...]) -> "Cost":
        """With the limits that it has if each parameter has this sign. 0 stands for any."""
        statement, notes = _with_limits(self._statement, signs)
        if statement.cost is self._statement.cost:
            return self
        cost = self._with(statement)
        object.__setattr__(cost, "_notes", tuple(dict.fromkeys(self._notes + notes)))
        return cost

    def _sympy(self, expr: Expr) -> Any:
        return to_sympy(expr, self._symbols)

    def __str__(self) -> str:
        return show(self._statement.cost)

    def __repr__(self) -> str:
        names = ", ".join(map(show, self._statement.xi))
        where = f", where={list(self.where)!r}" if self.where else ""
        return f"Cost({str(self)!r}, xi={names!r}{where})"


@lru_cache(maxsize=256)
def _with_limits(statement: Statement, signs: tuple[int, ...]) -> tuple[Statement, tuple[str, ...]]:
    """The statement under those signs, with any limit that they give the cost, and its notes."""
    if not any(signs) or len(statement.where) + len(signs) > MAX_CONDITIONS:
        return statement, ()
    pairs = zip(statement.parameters, signs, strict=True)
    facts = (Condition(x * sign, True) for x, sign in pairs if sign)
    signed = replace(statement, where=tuple(dict.fromkeys((*statement.where, *facts))))
    region, notes = positivity_goal(signed).region, list[str]()
    if signed.where == statement.where or region.is_empty() or region.enclose(statement.cost):
        return statement, ()
    return replace(signed, cost=normalised(statement.cost, region, notes)), tuple(notes)


def read_formula(expr: Any, reader: Reader, *beside: Any) -> tuple[Expr, list[str]]:
    """The tree, and notes on how it was read. Names that stand `beside` it are no functions."""
    if not isinstance(expr, str):
        return reader.expression(expr), []
    notes: list[str] = []
    tree = text.read_expression(expr, _names(beside), notes)
    return tree, list(dict.fromkeys(notes))


def _names(given: Any, depth: int = 2) -> set[str]:
    if isinstance(given, str):
        return text.names_in(given)
    if isinstance(given, Iterable) and not isinstance(given, Iterator) and depth:
        return set[str]().union(*(_names(entry, depth - 1) for entry in given))
    return {str(x) for x in getattr(given, "free_symbols", ())}


def limit_size(tree: Expr, what: str) -> None:
    # Shared subtrees count every time, as they do when the cost is printed.
    sizes: dict[Expr, int] = {}
    for node in walk(tree):
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
    if sizes[tree] > MAX_NODES:
        raise InputError(f"{what} has more operations than the limit of {MAX_NODES:,}")


def _default_xi(tree: Expr, parameters: Collection[str]) -> tuple[Expr, ...]:
    names = sorted(node.value for node in tree.symbols)
    indices = [int(name[1:]) for name in names if re.fullmatch("x(0|[1-9][0-9]{0,8})", name)]
    if "p" in names and not indices:
        return (symbol("p"),)
    if indices and ("p" not in names or "p" in parameters) and 0 not in indices:
        if max(indices) > MAX_SUCCESSORS:
            raise InputError(f"x{max(indices)} is past the limit of {MAX_SUCCESSORS} successors")
        return tuple(symbol(f"x{i}") for i in range(1, max(2, *indices) + 1))
    found = f"its symbols are {', '.join(map(repr, names[:8]))}" if names else "it has no symbols"
    raise InputError(
        f"cannot tell which symbols of the cost are the probabilities ({found}): "
        "use x1..xn or p, or name them with xi (--vars on the command line)"
    )


def read_xi(xi: Any, reader: Reader, tree: Expr) -> tuple[Expr, ...]:
    if isinstance(xi, set | frozenset):
        raise InputError("xi must be in the order of the successors, and a set has no order")
    variables: list[Expr] = []
    for entry in xi if isinstance(xi, Iterable) and not isinstance(xi, str) else [xi]:
        if not isinstance(entry, str):
            variables.append(reader.expression(entry))
        elif symbol(entry) in tree.symbols:
            variables.append(symbol(entry))
        else:
            # A SymPy symbol keeps its name, where text would respell xi_1 as x1.
            names = re.split(r"[,\s]+", entry.strip(", \t\r\n"))
            variables += [
                symbol(n) if n in reader.symbols else text.read_expression(n) for n in names
            ]
    return tuple(variables)


def read_where(where: Any, reader: Reader, tree: Expr) -> list[Condition]:
    named = _names(where) | {x.value for x in tree.symbols}
    listed = isinstance(where, Iterable) and not isinstance(where, str)
    conditions: list[Condition] = []
    for entry in where if listed else [] if where is None else [where]:
        if isinstance(entry, str):
            conditions += text.read_conditions(entry, named)
        else:
            conditions += derived.inequalities(reader.test(entry))
    return conditions
