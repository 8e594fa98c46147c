"""What `certificate.derivation()` returns."""

from functools import cached_property
from typing import Any

import sympy

from causalcheck.checker.expression import Expr
from causalcheck.checker.replay import expression
from causalcheck.proofs.certificate import BaseCertificate, Certificate
from causalcheck.views.blocks import Block
from causalcheck.views.pages import proof_data
from causalcheck.views.pages.derivation_page import cost_derivation, problem_derivation
from causalcheck.views.pages.derivatives import Formulas
from causalcheck.views.writers import latex, markdown, text


class BaseDerivation:
    """The argument behind a certificate, step by step. It prints and typesets itself.

    A problem's has no formulas of its own: those are in the derivations of `certificate.costs`.
    """

    def __init__(self, certificate: BaseCertificate, full: bool = False) -> None:
        self._document, self._full = certificate._document, full

    @cached_property
    def _page(self) -> list[Block]:
        return problem_derivation(self._document, self._full)

    def to_latex(self, *, preamble: bool = True) -> str:
        """A document that compiles, or without `preamble` a part of one, which needs amsmath."""
        return latex.write(self._page, preamble)

    def to_markdown(self) -> str:
        """With the formulas between dollar signs."""
        return markdown.write(self._page)

    # Every notebook typesets the formulas of Markdown, but not those of HTML.
    _repr_markdown_ = to_markdown

    def __repr__(self) -> str:
        return text.write(self._page)


class Derivation(BaseDerivation):
    """The argument behind a cost's certificate, with its formulas in the user's own SymPy symbols.

    A derivative is that of the branch in use, and so holds only away from kinks.

    >>> import causalcheck as cc
    >>> derivation = cc.prove("4 + (p - 0.5)^3").derivation()
    >>> derivation.eigenvalue, derivation.eigenvalue_bound, derivation.vertex_costs
    (3*p - 3/2, 3/2, (33/8, 31/8))
    """

    def __init__(self, certificate: Certificate, full: bool = False) -> None:
        super().__init__(certificate, full)
        self._cost = certificate.cost
        self._formulas = Formulas(certificate.cost._statement)

    @cached_property
    def _page(self) -> list[Block]:
        return cost_derivation(self._document, self._formulas, self._full)

    def _sympy(self, expr: Expr | None) -> Any:
        return None if expr is None else self._cost._sympy(expr)

    @property
    def restricted(self) -> Any:
        """The cost with one probability written as 1 less the others."""
        return self._sympy(self._formulas.restricted)

    @property
    def vertex_costs(self) -> tuple[Any, ...]:
        """C(e_j) for each successor."""
        return tuple(map(self._sympy, self._formulas.vertex_costs))

    @property
    def second_derivative(self) -> Any:
        """Of `restricted`. None unless there are two successors."""
        return self._sympy(self._formulas.second_derivative if self._formulas.count == 2 else None)

    @property
    def gradient(self) -> Any:
        """A column with the derivative by each symbol of `cost.xi`."""
        slopes = map(self._formulas.slope, range(len(self._cost.xi)))
        return sympy.ImmutableMatrix([*map(self._sympy, slopes)])

    @property
    def tangent_heights(self) -> tuple[Any, ...]:
        """g_j = C + (e_j - ξ) · ∇C on the simplex, for each successor."""
        heights = map(self._formulas.height, range(self._formulas.count))
        return tuple(map(self._sympy, heights))

    @property
    def projected_hessian(self) -> Any:
        """BᵀHB on the simplex, where the columns of B are (1, -1, 0, …)/√2, (1, 1, -2, …)/√6, …"""
        rows = self._formulas.projected_hessian
        return sympy.ImmutableMatrix([[*map(self._sympy, row)] for row in rows])

    @property
    def eigenvalue(self) -> Any:
        """The largest eigenvalue of `projected_hessian`. None past three successors."""
        return self._sympy(self._formulas.eigenvalue)

    @property
    def eigenvalue_bound(self) -> Any:
        """The bound on it that the Hessian criterion proved, or None."""
        proofs = proof_data.own_proofs(self._document)
        if "hessian" in self._document["proof"]:
            return self._sympy(expression(proofs["hessian"].argument))
        return sympy.S.Zero if self._document["criteria"]["hessian"]["holds"] else None


def derivation_of(certificate: BaseCertificate, full: bool) -> BaseDerivation:
    if isinstance(certificate, Certificate):
        return Derivation(certificate, full)
    return BaseDerivation(certificate, full)
