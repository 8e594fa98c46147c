"""The options that say which values are meant. Files check them without loading a solver."""

from numbers import Integral
from typing import Any

import numpy as np

from causalcheck.errors import InputError


def check_options(order: Any = 1, reverse: Any = False) -> None:
    if isinstance(order, bool) or not (isinstance(order, Integral) and 1 <= int(order) <= 3):
        raise InputError(f"order must be 1, 2 or 3, not {order!r}")
    if not isinstance(reverse, bool | np.bool_):
        raise InputError(f"reverse must be True or False, not {reverse!r}")
