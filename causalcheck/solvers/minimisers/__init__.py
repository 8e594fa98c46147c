"""The global minimum over ξ of C(ξ) + ξ·W, for any cost.

`compiler.compile_cost` turns a cost into a program, and compiled code calls `program.minimise`.
"""
