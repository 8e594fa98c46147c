"""Second and third order on a grid, by one more pass in the order of the first-order values.

Nothing here is proven: the corrected scheme is not monotone. `correction` runs the pass, `cones`
factors out the point targets, `slopes` has the differences, and `update` the equation of a node.
`isotropic` is that equation in closed form, for most nodes of the usual grid.
"""
