"""Exported tables, and the report as HTML or Word."""
