"""Draws with their data and verdicts: their intervals, their predictions and their file."""
