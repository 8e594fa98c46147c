"""Searches for proofs of inequalities. Untrusted: floats guide it, and the checker has the say."""
