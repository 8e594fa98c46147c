"""Trusted: applies proofs to a problem's data, and says which cost was proven for which modes."""
