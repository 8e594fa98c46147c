"""Seeded random costs, as text that both SymPy and causalcheck can read."""

import random
import re

FIXED_KINDS = (
    *("polynomial", "norm", "transcendental", "kinked", "dip"),
    *("power", "special", "limit", "ridge"),
)
KINDS = (*FIXED_KINDS, "family")


def draw(kind, successors, seed):
    """A cost in x1..xn that is positive by construction."""
    source = random.Random(f"{kind} {successors} {seed}")
    names = [f"x{i}" for i in range(1, successors + 1)]
    return _MAKERS[kind](source, names)


def ranges(text):
    """Of the parameters in a family."""
    return {name: span for name, span in _RANGES.items() if re.search(rf"\b{name}\b", text)}


def _fraction(source, low, high):
    denominator = source.choice((1, 2, 4, 5, 10, 20))
    while int(high * denominator) <= int(low * denominator) + 1:
        denominator *= 2
    return source.randint(int(low * denominator) + 1, int(high * denominator)), denominator


def _number(source, low, high):
    return "({}/{})".format(*_fraction(source, low, high))


def _linear(source, names, low, high):
    return "(" + " + ".join(f"{_number(source, low, high)}*{x}" for x in names) + ")"


def _offset_sum(source, terms):
    """Terms of size at most 1, scaled, on a constant that keeps the sum positive."""
    weights = [_fraction(source, -2, 2) for _ in terms]
    floor = sum(abs(p) / q for p, q in weights)
    constant = int(floor * source.uniform(1, 2) * 4 + 1)
    scaled = (f"({p}/{q})*{term}" for (p, q), term in zip(weights, terms, strict=True))
    return f"{constant}/4 + {' + '.join(scaled)}"


def _polynomial(source, names):
    def factor():
        x = source.choice(names)
        return x if source.random() < 0.6 else f"({x} - {_number(source, 0, 0.9)})"

    count = source.randint(2, 5)
    terms = ["*".join(factor() for _ in range(source.randint(2, 5))) for _ in range(count)]
    return _offset_sum(source, terms)


def _norm(source, names):
    power = source.choice((2, 2, 2, 4, 3, "(3/2)"))
    low = -0.5 if power in (2, 4) else 0
    rows = [_linear(source, names, low, 2) for _ in range(source.randint(1, 2))]
    rows += [f"({_number(source, 0.4, 2)}*{x})" for x in names]
    norm = f"({' + '.join(f'{row}**{power}' for row in rows)})**(1/{power})"
    return norm if source.random() < 0.4 else f"{norm} + {_linear(source, names, -0.2, 0.3)}"


def _transcendental(source, names):
    def term():
        wide, unit = _linear(source, names, -4, 4), _linear(source, names, 0, 1)
        x, y = source.sample(names, 2)
        return source.choice(
            (
                f"sin({wide})",
                f"cos({source.randint(1, 4)}*pi*{x})/4",
                f"exp(-{wide}**2)",
                f"exp({unit} - 1)",
                f"log(1 + {unit})",
                f"tanh({wide})",
                f"atan({wide})/2",
                f"cosh({unit})/2",
                f"asin({unit}*9/10)/2",
                f"atan2({x} + 1/5, {y} + 1/5)/2",
                f"1/(1 + {wide}**2)",
                f"{x}*exp(-{y})",
                f"{x}**(3/2)",
                f"sqrt({x})",
                f"{x}*log({x})",
            )
        )

    return _offset_sum(source, [term() for _ in range(source.randint(1, 3))])


def _kinked(source, names):
    def term():
        a, b = (_linear(source, names, -1, 1) for _ in range(2))
        x, c = source.choice(names), _number(source, 0.1, 0.9)
        return source.choice(
            (
                f"Abs({a})",
                f"Abs({x} - {c})",
                f"Max({a}, {b})",
                f"Min({a}, {b})",
                f"Max({a}**2, {c}/2)",
                f"Min({x}**2, {b})",
                f"Piecewise((({x} - {c})**2, {x} < {c}), ({x} - {c}, True))",
                f"{x}**2",
            )
        )

    return _offset_sum(source, [term() for _ in range(source.randint(1, 3))])


def _dip(source, names):
    centre = [f"{source.randint(500, 9000 // (len(names) - 1))}/10000" for _ in names[1:]]
    distance = " + ".join(f"({x} - {c})**2" for x, c in zip(names, centre, strict=False))
    width = 10 ** source.randint(2, 8 if len(names) == 2 else 6)
    shape = source.choice((f"exp(-{width}*({distance}))", f"1/(1 + {width}*({distance}))"))
    base = f"2 + {_linear(source, names, 0, 1)} + {_number(source, -0.5, 0.5)}*x1**2"
    return f"{base} - {_number(source, 0, 1.2)}*{shape}"


def _power(source, names):
    def fitted(low, high):
        return f"{source.uniform(low, high):.4f}"

    def term():
        x, y = source.sample(names, 2)
        unit, r, a = _linear(source, names, 0, 1), fitted(1.1, 4), fitted(0.2, 0.9)
        return source.choice(
            (
                f"{x}**{r}",
                f"{x}**{a}",
                f"{unit}**{r}",
                f"{x}**{a}*{y}**(1 - {a})",
                f"({x}**{r} + {unit}**{r})**(1/{r})/2",
                f"({x}**{a}/2 + {y}**{a}/2)**(1/{a})",
                f"sqrt({x}*{y})",
                f"{x}**2",
            )
        )

    return _offset_sum(source, [term() for _ in range(source.randint(1, 2))])


def _special(source, names):
    def term():
        wide, unit = _linear(source, names, -3, 3), _linear(source, names, 0, 1)
        shapes = (f"erf({wide})", f"erfc({wide})/2", f"gamma(1 + 2*{unit})/2", f"sinc(2*{wide})")
        return source.choice((*shapes, f"LambertW(2*{unit})", f"{source.choice(names)}**2"))

    return _offset_sum(source, [term() for _ in range(source.randint(1, 2))])


def _limit(source, names):
    x, k = source.choice(names), _number(source, 0.5, 2)
    shape = source.choice(
        (
            f"{k}*{x}/sin({k}*{x})/3",
            f"{k}*{x}/(exp({k}*{x}) - 1)",
            f"(1 - exp(-{k}*{x}))/({k}*{x})",
            f"(1 - cos(2*{k}*{x}))/(2*{k}*{x})**2",
            f"log(1 + {k}*{x})/({k}*{x})",
            f"atan({k}*{x})/({k}*{x})",
            f"exp(-{k}/{x})",
            f"exp(-(-log({x}))**{source.choice(('0.65', '1.5', '2'))})",
        )
    )
    others = [f"{source.choice(names)}**2", _linear(source, names, 0, 1)]
    return _offset_sum(source, [shape, *source.sample(others, source.randint(0, 2))])


def _ridge(source, names):
    u = _linear(source, names, -4, 4)
    shapes = (f"sin({u})", f"cos({u})", f"tanh({u})", f"exp(-{u}**2)", f"1/(1 + {u}**2)")
    linear = [_linear(source, names, 0, 1)] * source.randint(0, 1)
    return _offset_sum(source, [source.choice(shapes), *linear])


_RANGES = {"k": (0.5, 1), "r": (1.5, 3), "a": (0.25, 0.75), "q": (0, None)}


def _family(source, names):
    x, y = source.sample(names, 2)
    unit = _linear(source, names, 0.1, 1)
    shape = source.choice(
        (
            f"{x}**r",
            f"{unit}**r",
            f"({' + '.join(f'{name}**r' for name in names)})**(1/r)",
            f"{x}**a*{y}**(1 - a)",
            f"({x}**a/2 + {y}**a/2)**(1/a)",
            f"k*{x}**2",
            f"({x} - a)**2",
            f"exp(k*{unit} - 1)",
            f"1/(2 - k*{unit})",
            f"k*Abs({x} - {_number(source, 0.1, 0.9)})",
            f"k*{x}*log({x}/a)/2",
            f"erf(k*{x})",
        )
    )
    linear = [_linear(source, names, 0, 1)] * source.randint(0, 1)
    return _offset_sum(source, [shape, *linear]) + " + q" * source.randint(0, 1)


_MAKERS = {
    "polynomial": _polynomial,
    "norm": _norm,
    "transcendental": _transcendental,
    "kinked": _kinked,
    "dip": _dip,
    "power": _power,
    "special": _special,
    "limit": _limit,
    "ridge": _ridge,
    "family": _family,
}
