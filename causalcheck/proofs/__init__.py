"""Searches for a proof or a witness for one cost. Untrusted: the checker replays what it finds."""
