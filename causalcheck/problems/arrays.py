"""Users' numbers in, clean arrays out. The input is never changed, and never kept."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Set, ValuesView
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.problems import foreign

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
    if type(given) not in (np.ndarray, list, tuple, int, float):
        given = _array_like(given, what)
    try:
        array = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be an array with rows of equal length") from error
    # pandas gives a table of its own booleans as objects.
    flags = array.dtype.kind == "O" and all(isinstance(x, bool | np.bool_) for x in array.flat)
    return array.astype(np.bool_) if flags and array.size else array


def _array_like(given: Any, what: str) -> Any:
    if foreign.is_sparse(given) and given.dtype.kind == "b":
        require_room(math.prod(given.shape), 1, f"entries in {what}")
        return given.toarray()
    if foreign.structure_advice(given):
        raise _no_array(given, what)
    if isinstance(given, range | Set | ValuesView):
        return list(given)
    if isinstance(given, Mapping):
        raise InputError(
            f"{what} must be an array, not a {foreign.type_name(given)}: "
            "give a list of its keys or of its values"
        )
    if isinstance(given, Iterator):  # it could be read only once
        raise InputError(f"{what} must be an array, not an iterator: make a list of it")
    return given


def _no_array(given: Any, what: str) -> InputError:
    kind = foreign.type_name(given)
    return InputError(f"{what} must be an array, not a {kind}{foreign.advice(given)}")


def real_array(given: Any, what: str) -> NDArray[Any]:
    """The input as an array of some real type, with no copy where none is needed."""
    if foreign.is_sparse(given):  # only a sparse mask is sure to mean its dense form
        raise _no_array(given, what)
    array = as_array(given, what)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "O" and not any(isinstance(x, str | bytes | None) for x in array.flat):
        try:
            return array.astype(np.float64)
        except (ValueError, TypeError, OverflowError):
            pass
    odd = [array.item(0)] if array.size == 1 else []
    if array.dtype.kind == "O":
        odd = odd or list(islice((x for x in array.flat if not isinstance(x, Real)), 1))
    found = f", not {odd[0]!r:.60}" if odd else ", not text" * (array.dtype.kind in "SU")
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
        raise row_error(f"{what} must be whole, not {array.item(bad)!r:.60}", row_of(array, bad))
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


def read_only(array: _Array) -> _Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def spans(starts: Any, sizes: Any, step: int = 1) -> Integers:
    """So many indices from each start, end to end.

    >>> spans(np.array([5, 20]), np.array([2, 3])).tolist()
    [5, 6, 20, 21, 22]
    """
    shifts = np.repeat(starts - step * (np.cumsum(sizes) - sizes), sizes)
    return np.asarray(shifts + step * np.arange(len(shifts)))


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices that cover so many rows, at most `size` at a time."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
