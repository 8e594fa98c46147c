"""How Python becomes machine code. It knows no mathematics."""
