"""The explicitly causal case: if no cycle is possible, one sweep in topological order is exact."""

from causalcheck.problems.arrays import Nodes
from causalcheck.solvers.methods.sweeps import apply_operator
from causalcheck.solvers.run import Run


def topological(run: Run, order: Nodes) -> None:
    """`order` has each node after all its successors, as `System.sweep_order` gives them."""
    apply_operator(run, order, run.labels.values, run.labels.values, "topological")
