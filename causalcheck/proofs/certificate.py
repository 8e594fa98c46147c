"""What `prove` returns: an immutable view of a document that the checker has accepted."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

from causalcheck.checker.claims import Document
from causalcheck.checker.printing import show_condition
from causalcheck.checker.syntax import parse, parse_condition
from causalcheck.costs.cost import Cost
from causalcheck.costs.symbolic import SYMPY_LOCK, sp
from causalcheck.errors import printable
from causalcheck.upcalls import Printed, above


class ReadOnlyDict(dict[Any, Any]):
    """Unlike the standard library's mapping proxy, it can be pickled."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a certificate cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class _Record:
    def __repr__(self) -> str:
        # SymPy prints a symbol's name as it is.
        entries = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return printable(f"{type(self).__name__}({entries})")


@dataclass(frozen=True, repr=False)
class Criterion(_Record):
    """One criterion's outcome. `degree` is the cost's degree as written, for homogeneity only."""

    holds: bool
    delta: Any
    reason: str
    degree: Any = None

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True, repr=False)
class Witness(_Record):
    """Values `W` of the successors, on which Dijkstra's method goes wrong.

    The control `xi` uses successor `j` (counted from 0) and is worth at most `value`. Dijkstra's
    method accepts the node before j, and returns at least `dijkstra`, which is more.
    """

    W: tuple[Any, ...]
    xi: tuple[Any, ...]
    j: int
    value: Any
    dijkstra: Any
    parameters: Mapping[Any, Any]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True, repr=False)
class CausalCondition(_Record):
    """The cost is causal, with this `delta`, `when` that holds; if `necessary`, only then."""

    when: Any
    delta: Any
    necessary: bool
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, repr=False)
class BaseCertificate(Printed):
    _json: str

    @cached_property
    def _document(self) -> Document:
        document: Document = json.loads(self._json)
        return document

    @property
    def verdict(self) -> str:
        """One of "delta-causal", "causal", "not-causal" and "unknown"."""
        return str(self._document["verdict"])

    @property
    def reason(self) -> str:
        """Why the verdict is what it is, in a line."""
        return str(self._document["reason"])

    @property
    def delta_float(self) -> float | None:
        """`delta` rounded down. None if there is none, or if it is a formula."""
        value: float | None = self._document["delta_float"]
        return value

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks that are no part of the proof, such as how a float was read."""
        return tuple(self._document["notes"])

    def to_json(self) -> str:
        """The certificate as a file's text, which `verify` replays."""
        return self._json

    def derivation(self, *, full: bool = False) -> Any:
        """The argument step by step, to read, to typeset, or to take formulas from.

        It works out the criterion that decides. With `full` it works out every one that has a
        proof, and leaves out no line or box.
        """
        return above("views.derivation").derivation_of(self, full)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


@dataclass(frozen=True, repr=False)
class Certificate(BaseCertificate):
    """What is proven of one cost. Exact figures are SymPy expressions."""

    cost: Cost = field(compare=False)

    def _read(self, text: str | None) -> Any:
        return None if text is None else self.cost._sympy(parse(text))

    @cached_property
    def delta(self) -> Any:
        """A proven lower bound on the margin. None unless the cost is causal."""
        return self._read(self._document["delta"])

    @cached_property
    def upper(self) -> Any:
        """A proven upper bound on the margin: no larger delta is valid."""
        return self._read(self._document["upper"])

    @property
    def upper_float(self) -> float | None:
        """`upper` rounded up. None if there is none, or if it is a formula."""
        value: float | None = self._document["upper_float"]
        return value

    @property
    def strict(self) -> bool:
        """Whether V > W_j + delta is proven, and not only V >= W_j + delta."""
        return bool(self._document["strict"])

    @cached_property
    def criteria(self) -> Mapping[str, Criterion]:
        """The outcomes of "concave", "homogeneous", "hessian" and "chord"."""
        entries = {
            name: Criterion(
                e["holds"], self._read(e["delta"]), e["reason"], self._read(e.get("degree"))
            )
            for name, e in self._document["criteria"].items()
        }
        return ReadOnlyDict(entries)

    @cached_property
    def witness(self) -> Witness | None:
        """None unless the verdict is "not-causal"."""
        entry, read = self._document["witness"], self._read
        if entry is None:
            return None
        names = zip(self.cost.parameters, self.cost._statement.parameters, strict=True)
        values = ReadOnlyDict({x: read(entry["parameters"][own.value]) for x, own in names})
        w, xi = (tuple(map(read, entry[key])) for key in ("W", "xi"))
        return Witness(w, xi, entry["j"], read(entry["value"]), read(entry["dijkstra"]), values)

    @cached_property
    def condition(self) -> CausalCondition | None:
        """If only some parameter values are causal: which, and with what delta."""
        entry = self._document["condition"]
        if entry is None:
            return None
        conditions = [parse_condition(text) for text in entry["all"]]
        with SYMPY_LOCK:
            when = sp.And(
                *((sp.Gt if strict else sp.Ge)(self.cost._sympy(e), 0) for e, strict in conditions)
            )
        text = " and ".join(map(show_condition, conditions))
        return CausalCondition(when, self._read(entry["delta"]), entry["necessary"], text)

    def plot(self, kind: str | None = None, *, params: Any = None, ax: Any = None) -> Any:
        """Draw the "cost", its "chord", the "witness" or the causal "region", and return the axes.

        `params` gives a parameter a value, or in a region a range. It needs the extra `plot`.
        """
        draw = above("views.plots.certificates").plot
        return draw(self.cost._statement, self._document, kind, params, ax)


def serialised(document: Document) -> str:
    """JSON with a line for each claim and each part of the proof, so that people can read it."""

    def block(entries: Document, indent: str) -> str:
        lines = (
            f"{indent}  {json.dumps(key)}: "
            + (block(value, indent + "  ") if key in ("criteria", "proof") else json.dumps(value))
            for key, value in entries.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    return block(document, "")
