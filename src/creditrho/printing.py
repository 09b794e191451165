"""Users' text, made safe for standard output and for a notebook."""

import html
import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """With an escape, such as \\u0141, for each character that standard output would refuse.

    Redirected on Windows, that is cp1252, which lacks Ł and ρ.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


class Printable:
    """For a class whose repr holds users' names."""

    def __str__(self) -> str:
        return printable(repr(self))


def as_html(*parts: str) -> str:
    """Join pieces of HTML for a notebook, which must not typeset a name such as $a$ in them."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" * bool(text)


def bullets(texts: Iterable[str], folded_under: str = "") -> str:
    """Return a list, which is folded away if it is given a heading."""
    items = [f"<li>{html.escape(text)}</li>" for text in texts]
    listed = f"<ul>{''.join(items)}</ul>"
    if folded_under:
        listed = f"<details><summary>{folded_under} ({len(items)})</summary>{listed}</details>"
    return listed * bool(items)
