"""What is said of each result, as blocks that any writer can take."""
