"""Users' numbers in, clean arrays out. The input is never changed, and never kept."""

import os
from collections.abc import Callable
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Nodes: TypeAlias = NDArray[np.int32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
_Array = TypeVar("_Array", bound=NDArray[Any])

MAX_INDEX = 2**31 - 1024
LARGEST_COST = 1e290  # a sum of MAX_INDEX of these is still a float


class RowError(InputError):
    """A fault in one row of an input. The reader of a file turns the row into a line."""

    fault: str
    row: int


def row_error(fault: str, row: int | None) -> InputError:
    if row is None:
        return InputError(fault)
    error = RowError(f"{fault} (row {row})")
    error.fault, error.row = fault, int(row)
    return error


def as_array(given: Any, what: str) -> NDArray[Any]:
    """The input as an array, with no copy where none is needed."""
    if isinstance(given, np.ma.MaskedArray) and np.ma.getmask(given).any():
        raise InputError(f"{what} must have no masked entries")
    try:
        return np.asarray(list(given) if isinstance(given, range | set | frozenset) else given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be an array with rows of equal length") from error


def real_array(given: Any, what: str) -> NDArray[Any]:
    """The input as an array of some real type, with no copy where none is needed."""
    array = as_array(given, what)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "O" and not any(isinstance(x, str | bytes | None) for x in array.flat):
        try:
            return array.astype(np.float64)
        except (ValueError, TypeError, OverflowError):
            pass
    found = f", not {array.item(0)!r}" if array.size == 1 else ""
    raise InputError(f"{what} must be real numbers{found}")


def floats(given: Any, what: str) -> Floats:
    """A float64 copy of the input."""
    return np.array(real_array(given, what), dtype=np.float64, order="C")


def integer_array(given: Any, what: str) -> NDArray[Any]:
    """The input as an array of whole numbers, of any size and type."""
    array = as_array(given, what)
    if array.dtype.kind in "iu" or not array.size:
        return array
    if array.dtype.kind == "f":
        bad = first(array != np.floor(array))
    elif array.dtype.kind == "O":
        bad = next((k for k, x in enumerate(array.flat) if not isinstance(x, Integral)), None)
    else:
        bad = 0
    if bad is not None:
        raise row_error(f"{what} must be whole, not {array.item(bad)!r}", row_of(array, bad))
    return array


def row_of(array: NDArray[Any], entry: int) -> int | None:
    """The row of the entry with a flat index."""
    return int(np.unravel_index(entry, array.shape)[0]) if array.ndim else None


def positive_integer(given: Any, what: str) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise InputError(f"{what} must be a whole number above 0, not {given!r}")
    return int(given)


def first(flags: Flags | np.bool_) -> int | None:
    """The flat index of the first true entry."""
    return int(flags.argmax()) if flags.any() else None


def require_costs(costs: Floats, name: Callable[[int], str]) -> None:
    """Refuse a negative or NaN cost. `name` describes the entry with a flat index."""
    if not costs.min(initial=0.0) >= 0:
        bad = int((~(costs >= 0)).argmax())
        fault = f"{name(bad)} is {costs.flat[bad]}, but a cost must be 0 or more"
        raise row_error(fault, row_of(costs, bad))


def require_room(count: int, bytes_each: int, what: str) -> None:
    """Refuse, before anything is allocated, what the index type or the memory cannot hold."""
    if count > MAX_INDEX:
        raise InputError(f"{count:,} {what} are more than the limit of {MAX_INDEX:,}")
    memory = _physical_memory()
    if memory is not None and count * bytes_each > memory:
        raise InputError(
            f"{count:,} {what} need about {count * bytes_each / 2**30:.1f} GiB, "
            f"and this machine has {memory / 2**30:.1f} GiB of memory"
        )


def _physical_memory() -> int | None:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return None


def decimal(number: float) -> Fraction:
    """A finite float, read as the shortest decimal that rounds to it."""
    return Fraction(repr(float(number)))


def frozen(array: _Array) -> _Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
