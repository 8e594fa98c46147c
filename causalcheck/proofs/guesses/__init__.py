"""Guesses in floating point, and the exact candidates that are made from them."""
