"""Text or SymPy in, a validated `Cost` out."""
