"""Text that standard output can take. Redirected on Windows, it is cp1252, which lacks Ł and ρ."""

import sys


def printable(text: str) -> str:
    """With an escape, such as \\u0141, for each character that standard output would refuse."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


class Printable:
    """For a class whose repr holds users' names."""

    def __str__(self) -> str:
        return printable(repr(self))
