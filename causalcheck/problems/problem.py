"""What every kind of problem has: numbered nodes, and a place for what is worked out from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from causalcheck.errors import InputError, warn
from causalcheck.problems import foreign
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.places import Contour, Points, require_open
from causalcheck.upcalls import Displayed

_Result = TypeVar("_Result")


class Placement(NamedTuple):
    """Targets between nodes. From `nodes[k]` it costs `costs[k]` to go to `points[owners[k]]`."""

    nodes: Nodes
    owners: Integers
    costs: Floats
    points: Floats
    level_set: Any = None  # the `LevelSet` on which the points lie, if the targets are a contour


class Problem(Displayed, ABC):
    """A stochastic shortest path problem without its targets.

    Nodes are numbered as the flat indices of an array of shape `_shape`, that of the values.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._dimensions: tuple[Any, ...] = ()  # their names, if the speed's array had any
        # What has been worked out from the problem as it now stands. A change replaces it.
        self._derived: dict[str, Any] = {}

    @abstractmethod
    def _locate(self, nodes: Any, what: str) -> Nodes:
        """The numbers of one node or of a list of nodes. `what` is their role, for messages."""

    @abstractmethod
    def _label(self, node: int) -> Any:
        """A node as the user names it."""

    def _kept(self, name: str, build: Callable[[], _Result]) -> _Result:
        """Built on first use, and kept until the problem or its proof changes."""
        if (result := self._derived.get(name)) is None:
            result = self._derived[name] = build()
        return result

    def _require_solvable(self) -> None:
        """Raise if the problem says enough to be proven, but not to be solved."""

    def _place(self, targets: Any) -> Placement | None:
        """The nodes around the targets, unless all of those are nodes themselves."""
        if isinstance(targets, Points):
            self._weights(targets, "a target")
        return None

    def _place_contour(self, contour: Contour, exit_costs: Floats) -> Placement:
        raise InputError(f"a Contour lies on a grid: on a {self._kind}, give nodes or a mask")

    def _weights(self, points: Points, what: str) -> tuple[Nodes, Floats]:
        """The nodes round each point, and their weights in linear interpolation. A column each.

        The weights of a point in an obstacle are 0, and those of one beside it sum to under 1.
        """
        raise InputError(f"the nodes of a {self._kind} have no coordinates: {what} must be a node")

    def _around(self, points: Points, what: str) -> Nodes:
        """The nodes from which a value at these points is interpolated."""
        nodes, weights = self._weights(points, what)
        require_open(points, weights, what)
        return nodes[weights > 0]

    @abstractmethod
    def _reversal(self) -> Self:
        """With every step turned round. It is the same object if that changes nothing."""

    def _reversed(self) -> "Problem":
        """The problem whose cost to some places is this one's cost from them."""
        twin: Problem = self._derived.get("reversed") or self._reversal()
        if twin is not self:  # which would then hold itself
            self._derived["reversed"] = twin
        return twin

    @property
    def _kind(self) -> str:
        return type(self).__name__.lower()

    def _are_obstacles(self, nodes: Nodes) -> Flags:
        speeds = getattr(self, "_speeds", None)
        return np.zeros(len(nodes), np.bool_) if speeds is None else speeds.flat[nodes] == 0

    def _name(self, node: Any) -> str:
        return f"node {self._label(int(node))!r}"

    def _is_name(self, given: Any) -> bool:
        """Whether this very object names a node."""
        return False

    def _warn_of_labels(self, given: Any, what: str, nodes: Nodes | None = None) -> None:
        """If a pandas Series for these nodes, or for all, has their names in another order.

        Or if an array of xarray's has the speed's dimensions in another order.
        """
        own, theirs = self._dimensions, getattr(given, "dims", ())
        if isinstance(theirs, tuple) and theirs != own and set(theirs) == set(own):
            warn(
                f"{what} is read by position, but it has the dimensions {theirs}, and the speed "
                f"has {own}: transpose it"
            )
        if not foreign.is_a(given, "pandas.Series") or len(self._shape) > 1:
            return
        labels = list(given.index)
        if len(labels) != (self._shape[0] if nodes is None else len(nodes)):
            return
        # 0, 1, 2, … is the index of a Series that was given none.
        if nodes is not None and labels == list(range(len(labels))):
            return
        names = list(map(self._label, range(len(labels)) if nodes is None else nodes.tolist()))
        if labels != names and set(labels) == set(names):
            warn(
                f"{what} is read by position, but its index has the nodes in another order: "
                "put it in order with reindex, or give its to_numpy()"
            )

    def _locate_one(self, node: Any, what: str) -> int:
        if isinstance(node, Points):
            self._weights(node, what)
            raise InputError(f"{what} must be a node here, and not Points")
        found = self._locate(node, what)
        if found.size != 1:
            raise InputError(f"{what} must be one node, not {found.size}")
        return int(found.flat[0])

    def __getstate__(self) -> dict[str, Any]:
        # Compiled code has addresses that mean nothing in another process.
        kept = {key: value for key, value in self._derived.items() if key in ("proof", "reversed")}
        return {**self.__dict__, "_derived": kept}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
