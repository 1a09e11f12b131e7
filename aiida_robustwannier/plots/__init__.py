"""Figures from results. None needs a display."""
