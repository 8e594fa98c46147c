"""Readers of problems, and writers of results."""
