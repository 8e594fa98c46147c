"""Formulas as plain text, in the notation that costs are typed in."""

import re
from decimal import Decimal

from causalcheck.checker.expression import Expr
from causalcheck.checker.printing import show
from causalcheck.views.blocks import Code, Math, Matrix, Value
from causalcheck.views.quantities import with_stand_ins


def notation(value: "Value | Code") -> str:
    if isinstance(value, Code):
        return value.text
    if isinstance(value, Math):
        return value.template.format(*map(notation, value.values))
    if isinstance(value, Expr):
        return _expression(value)
    if isinstance(value, Matrix):
        return f"[{', '.join('[' + ', '.join(map(notation, row)) + ']' for row in value.rows)}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(notation, value))})"
    if isinstance(value, Decimal):
        return format(value, "f" if -7 < value.adjusted() < 12 else "e").replace("e+", "e")
    return str(value)


def _expression(expr: Expr) -> str:
    tree, decimals = with_stand_ins(expr)
    spellings = {"**": "^"} | {name: notation(decimal) for name, decimal in decimals.items()}
    # A quoted name is matched too, so that it is passed over whole.
    pattern = "|".join([r'"(?:\\.|[^"\\])*"', *map(re.escape, spellings)])
    return re.sub(pattern, lambda match: spellings.get(match[0], match[0]), show(tree))
