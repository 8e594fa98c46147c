"""A graph that is not causal throughout, solved one strongly connected component at a time."""
