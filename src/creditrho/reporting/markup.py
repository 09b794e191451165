"""Tables as Markdown and as LaTeX, in which users' text stays text."""

import re
import unicodedata

import pandas as pd

from creditrho.reporting.display import as_text, interval_caption, is_numeric

_LATEX = {character: "\\" + character for character in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$", "–": "--"}


def _markdown_text(text: str) -> str:
    # Underscores inside a word, and brackets that make no link, mean nothing to Markdown.
    special = r"[\\`*<>|&$~]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|\[(?=[\^\[])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def _latex_text(text: str) -> str:
    visible = (c for c in " ".join(text.split()) if unicodedata.category(c) != "Cc")
    escaped = "".join(_LATEX.get(character, character) for character in visible)
    # After \\ or a rule, these would be read as part of the command.
    return "{}" + escaped if escaped.startswith(("[", "*", "(")) else escaped


def markdown(table: pd.DataFrame) -> str:
    shown, caption = as_text(table), interval_caption(table)
    rows = [[_markdown_text(str(cell)) for cell in row] for row in [shown.columns, *shown.values]]
    rows.insert(1, ["---:" if is_numeric(table, name) else "---" for name in shown.columns])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", caption] if caption else lines) + "\n"


def latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""
    shown, caption = as_text(table), interval_caption(table)
    header, *rows = (
        " & ".join(_latex_text(str(cell)) for cell in row) + r" \\"
        for row in [shown.columns, *shown.values]
    )
    alignment = "".join("r" if is_numeric(table, name) else "l" for name in shown.columns)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
    lines.append(r"\bottomrule")
    if caption:
        note = rf"\footnotesize {_latex_text(caption)}"
        lines.append(rf"\multicolumn{{{len(alignment)}}}{{l}}{{{note}}} \\")
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"
