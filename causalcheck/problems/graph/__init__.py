"""Graphs with edges, modes and controls."""
