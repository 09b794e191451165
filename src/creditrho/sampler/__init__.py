"""Compiling and sampling a Problem. Nothing here knows one kind of model from another."""
