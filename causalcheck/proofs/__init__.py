"""Searches for a proof or a witness. Nothing here is trusted: all of it passes the checker."""
