"""Moves between grades, from records or from tables of counts."""
