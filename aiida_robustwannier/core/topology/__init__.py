"""Chern numbers, Z2 invariants, and the check that a gauge has no vortices."""
