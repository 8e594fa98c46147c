"""The global minimum over ξ of C(ξ) + ξ·W, for any cost.

`compiled_cost` turns a cost into a `program`, and picks its minimiser: `norm` in closed form,
`convex`, `segment_pieces` for two successors, or else `branch_and_bound`.
"""
