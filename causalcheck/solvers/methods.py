"""The names of the methods. A problem file can be checked against them without loading Numba."""

from difflib import get_close_matches

from causalcheck.errors import InputError

METHODS = ("auto", "dial", "dijkstra", "topological", "label-correcting", "value-iteration")


def check_method(method: object) -> None:
    if not isinstance(method, str) or method not in METHODS:
        near = get_close_matches(str(method).lower(), METHODS, n=1)
        advice = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(METHODS)}"
        raise InputError(f"there is no method {method!r}: {advice}")
