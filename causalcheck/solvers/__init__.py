"""Chooses the method from the certificate, compiles the costs and runs the loop."""
