"""The `creditrho` command."""

from creditrho.cli.app import main

__all__ = ["main"]
