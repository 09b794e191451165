"""Histories, macro series and the files they come in."""
