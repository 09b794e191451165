"""Tables as Markdown and as LaTeX, in which users' text stays text."""

import re
from collections.abc import Mapping

import pandas as pd

from creditrho.errors import list_names, warn
from creditrho.latex import ROMANISED, from_latex, to_latex
from creditrho.posterior.display import as_text, interval_caption, is_numeric


def markdown(tables: Mapping[str, pd.DataFrame]) -> str:
    """Return the tables as Markdown, each under its name as a heading if it has a name."""
    return "\n".join(_markdown_table(name, table) for name, table in tables.items())


def _markdown_table(name: str, table: pd.DataFrame) -> str:
    shown, caption = as_text(table), interval_caption(table)
    rows = [[_markdown_text(str(cell)) for cell in row] for row in [shown.columns, *shown.values]]
    rows.insert(1, ["---:" if is_numeric(table, column) else "---" for column in shown.columns])
    lines = ["## " + _markdown_text(name).replace("#", r"\#"), ""] if name else []
    lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", _markdown_text(caption)] if caption else lines) + "\n"


def _markdown_text(text: str) -> str:
    # Underscores inside a word, and brackets that make no link, mean nothing to Markdown.
    special = r"[\\`*<>|&$~]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|\[(?=[\^\[])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def latex(tables: Mapping[str, pd.DataFrame]) -> str:
    """Tabulars for the booktabs package, each with its name on top, unless that is empty."""
    text = "\n\\bigskip\n\n".join(_tabular(name, table) for name, table in tables.items())
    if ROMANISED not in text:
        return text
    found = dict.fromkeys(re.findall(re.escape(ROMANISED) + r"\{.*?\}", text))
    warn(
        f"pdflatex has no glyphs for {list_names(from_latex(each + '{}') for each in found)}, "
        "which the table shows in ASCII instead. Rename them, or export to xlsx or Markdown."
    )
    return f"\\providecommand{{{ROMANISED}}}[2]{{#2}}%\n{text}"


def _tabular(name: str, table: pd.DataFrame) -> str:
    shown, caption = as_text(table), interval_caption(table)
    header, *rows = (
        " & ".join(_latex_cell(str(cell)) for cell in row) + r" \\"
        for row in [shown.columns, *shown.values]
    )
    alignment = "".join("r" if is_numeric(table, column) else "l" for column in shown.columns)

    def across(style: str, text: str) -> list[str]:
        row = rf"\multicolumn{{{len(alignment)}}}{{l}}{{\{style} {to_latex(text)}}} \\"
        return [row] if text else []

    lines = [rf"\begin{{tabular}}{{{alignment}}}", *across("bfseries", name)]
    lines += [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, *across("footnotesize", caption), r"\end{tabular}"]) + "\n"


def _latex_cell(text: str) -> str:
    escaped = to_latex(text)
    # After \\ or a rule, these would be read as part of the command.
    return "{}" + escaped if escaped.startswith(("[", "*", "(")) else escaped
