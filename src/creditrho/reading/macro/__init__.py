"""Macro series and scenarios, from files and from FRED."""
