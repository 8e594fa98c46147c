"""The names of the methods. A problem file can be checked against them without loading Numba."""

from causalcheck.errors import InputError, did_you_mean

METHODS = ("auto", "dial", "dijkstra", "topological", "label-correcting", "value-iteration")


def check_method(method: object) -> None:
    if not isinstance(method, str) or method not in METHODS:
        advice = did_you_mean(str(method).lower(), METHODS) or f"choose from {', '.join(METHODS)}"
        raise InputError(f"there is no method {method!r}: {advice}")
