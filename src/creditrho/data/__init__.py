"""Histories, what time they cover, and macro terms: validated, and knowing no file."""
