"""Expressions as machine code, through LLVM, in milliseconds.

A function has the C type `double f(double *x, double *parameters, double *out)`. It returns the
first expression and writes the others to `out`. Symbols become offsets, so no text of the user's
reaches the compiler.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import llvmlite
from flint import fmpq
from llvmlite import binding, ir

from causalcheck.checker.expression import ONE, Expr, coefficient_and_rest, parts, walk
from causalcheck.checker.floats import to_float
from causalcheck.checker.locks import process_lock
from causalcheck.compiler import cache
from causalcheck.compiler.interrupts import deferred_interrupt
from causalcheck.errors import InputError
from causalcheck.signs.float_formulas import U, float_formula

# llvmlite serialises each call into LLVM. Looking a function up and adding it takes several.
_ENGINE_LOCK = process_lock()
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
_ZERO, _ONE, _MINUS_ONE = _DOUBLE(0.0), _DOUBLE(1.0), _DOUBLE(-1.0)
_LIBRARY_NAMES = {
    "abs": "llvm.fabs.f64",
    "sqrt": "llvm.sqrt.f64",
    "gamma": "tgamma",
    "power": "pow",
}

# Rounding can push an argument out of these ranges. That nothing else does is either proven, or
# tested as the cost is evaluated: see `rounding.domain_margin`.
DOMAINS = {
    "root": (0.0, math.inf),
    "power": (0.0, math.inf),
    "gamma": (0.0, math.inf),
    "polygamma": (0.0, math.inf),
    "boys": (0.0, math.inf),
    "log": (0.0, math.inf),
    "xlogx": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "atanh": (-1.0, 1.0),
    "acosh": (1.0, math.inf),
}


@functools.cache
def compile_function(
    outputs: tuple[Expr, ...], variables: tuple[Expr, ...], parameters: tuple[Expr, ...]
) -> int:
    """The function's address, which stays valid until the process ends."""
    with deferred_interrupt(), _ENGINE_LOCK:
        module = _Emitter(variables, parameters).module(outputs)
        machine, engine = _backend()
        # The function is named by its contents, since all share one table of symbols.
        key = cache.digest(module, machine.triple, llvmlite.__version__)
        name = f"cost_{key}"
        if not engine.get_function_address(name):
            code = cache.load(key)
            if code is None:
                code = machine.emit_object(binding.parse_assembly(module.replace("COST", name)))
                cache.store(key, code)
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return int(engine.get_function_address(name))


@functools.cache
def _backend() -> tuple[Any, Any]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    # The engine takes over the machine that it is given, so it gets one of its own.
    machine, owned = (target.create_target_machine(opt=2, jit=True) for _ in range(2))
    return machine, binding.create_mcjit_compiler(binding.parse_assembly(""), owned)


class _Emitter:
    def __init__(self, variables: Sequence[Expr], parameters: Sequence[Expr]) -> None:
        self._module = ir.Module()
        self._module.triple = binding.get_process_triple()
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE.as_pointer()] * 3)
        self._function = ir.Function(self._module, kind, "COST")
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._places = {symbol: (0, k) for k, symbol in enumerate(variables)}
        self._places |= {symbol: (1, k) for k, symbol in enumerate(parameters)}
        self._values: dict[Expr, Any] = {}
        self._unbounded: set[Expr] = set()

    def module(self, outputs: Sequence[Expr]) -> str:
        self._emit_all(*outputs)
        for k, output in enumerate(outputs[1:]):
            self._builder.store(self._values[output], self._entry(2, k))
        self._builder.ret(self._values[outputs[0]])
        return str(self._module)

    def _emit_all(self, *exprs: Expr) -> None:
        for node in (node for node in walk(*exprs) if node not in self._values):
            self._values[node] = self._emit(node, [self._values[arg] for arg in node.args])
            singular = node.op in ("log", "power") or (node.op == "pow" and node.value < 0)
            if singular or not self._unbounded.isdisjoint(node.args):
                self._unbounded.add(node)

    def _by_formula(self, formula: Expr, argument: Any) -> Any:
        outer, self._values = self._values, {U: argument}
        self._emit_all(formula)
        result, self._values = self._values[formula], outer
        return result

    def _entry(self, argument: int, k: int) -> Any:
        return self._builder.gep(self._function.args[argument], [_INDEX(k)])

    def _emit(self, node: Expr, args: list[Any]) -> Any:
        builder, op = self._builder, node.op
        if op == "log" and ONE in parts(node.args[0], "add")[1:]:
            rest = self._sum(node.args[0].args[:-1])
            return self._call("log1p", self._choose("<=", rest, _MINUS_ONE, _MINUS_ONE, rest))
        if op in DOMAINS:
            low, high = map(_DOUBLE, DOMAINS[op])
            args = [self._choose("<=", args[0], low, low, args[0]), *args[1:]]
            if DOMAINS[op][1] < math.inf:
                args = [self._choose(">", args[0], high, high, args[0])]
        if op == "symbol":
            return builder.load(self._entry(*self._places[node]))
        if op in ("number", "pi"):
            return _DOUBLE(math.pi if op == "pi" else _to_float(node.value))
        if op == "add":
            return self._sum(node.args)
        if op == "mul":
            return self._product(args, careful=not self._unbounded.isdisjoint(node.args))
        if op == "pow":
            power = self._power(args[0], abs(node.value))
            return power if node.value > 0 else builder.fdiv(_ONE, power)
        if op == "root":
            return self._root(args[0], int(node.value.p), int(node.value.q))
        if op == "xlogx":
            return self._product([args[0], self._call("log", *args)], careful=True)
        if op == "piece":
            return self._choose(">=", args[0], _ZERO, args[1], args[2])
        if op in ("max", "min"):
            return self._choose(">=" if op == "max" else "<=", *args, *args)
        if formula := float_formula(op, node.value):
            return self._by_formula(formula, args[0])
        if op == "atan2":
            args = [builder.fadd(arg, _ZERO) for arg in args]  # −0 would be across the cut
        return self._call(op, *args)

    def _sum(self, terms: Sequence[Expr]) -> Any:
        """Where c exp(u) cancels against a constant, c is moved into that, which leaves expm1."""
        constant, values = sum(t.value for t in terms if t.op == "number"), []
        for term in terms:
            scale, rest = coefficient_and_rest(term)
            if rest.op == "exp" and 2 * abs(constant + scale) < abs(constant):
                rise, constant = self._call("expm1", self._values[rest.args[0]]), constant + scale
                values.append(self._builder.fmul(_DOUBLE(_to_float(scale)), rise))
            elif term.op != "number":
                values.append(self._values[term])
        values += [_DOUBLE(_to_float(constant))] if constant else []
        return functools.reduce(self._builder.fadd, values)

    def _product(self, factors: list[Any], *, careful: bool) -> Any:
        """If `careful`, 0 × inf is 0: a term that vanishes on a face has no slope along it."""
        product = functools.reduce(self._builder.fmul, factors)
        for factor in factors if careful else ():
            if not isinstance(factor, ir.Constant):
                product = self._choose("==", factor, _ZERO, _ZERO, product)
        return product

    def _power(self, base: Any, exponent: int) -> Any:
        if exponent == 1:
            return base
        half = self._power(base, exponent // 2)
        square = self._builder.fmul(half, half)
        return self._builder.fmul(square, base) if exponent % 2 else square

    def _root(self, base: Any, numerator: int, denominator: int) -> Any:
        if denominator in (2, 4) and numerator < 16:
            root = self._call("sqrt", base)
            return self._power(root if denominator == 2 else self._call("sqrt", root), numerator)
        return self._call("pow", base, _DOUBLE(numerator / denominator))

    def _choose(self, relation: str, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        test = self._builder.fcmp_ordered(relation, left, right)
        return self._builder.select(test, then, otherwise)

    def _call(self, name: str, *args: Any) -> Any:
        name = _LIBRARY_NAMES.get(name, name)
        if name not in self._module.globals:
            ir.Function(self._module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(args)), name)
        return self._builder.call(self._module.globals[name], args)


def _to_float(number: Any) -> float:
    value = to_float(fmpq(number))
    if number and not 2.0**-1022 <= abs(value) < math.inf:
        raise InputError("a number in the cost or its derivatives is past the range of floats")
    return value
