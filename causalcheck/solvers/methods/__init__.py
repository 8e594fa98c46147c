"""One file for each algorithm, and the queues that they use. They work on any `System`."""
