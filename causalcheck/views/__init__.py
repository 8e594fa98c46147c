"""Text, LaTeX, HTML and plots of results."""
