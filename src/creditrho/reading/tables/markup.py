"""The rows of a Markdown table or a LaTeX tabular, such as `export` writes."""

import re

from creditrho.latex import from_latex

_RULE = re.compile(r"^ *\|? *:?-{3,}:? *(?:\| *:?-{3,}:? *)+\|? *$", flags=re.MULTILINE)
_LATEX_LINES = re.compile(
    r"\\(?:(?:top|mid|bottom)rule|hline|bigskip|(?:providecommand|(?:begin|end)\{tabular\}).*)"
)


def marked_up_rows(text: str) -> list[list[str]]:
    """Empty if the text is neither. Lines around the table become rows of one cell."""
    if re.search(r"^\\begin\{tabular\}", text[: 2**16], flags=re.MULTILINE):
        return [_latex_cells(line) for line in text.split("\n")]
    if _RULE.search(text[: 2**16]):
        return [_markdown_cells(line) for line in text.split("\n") if not _RULE.match(line)]
    return []


def _markdown_cells(line: str) -> list[str]:
    inner = re.sub(r"^\s*\||(?<!\\)\|\s*$", "", line)
    cells = re.findall(r"((?:\\.|[^|\\])*)\|", inner + "|")
    return [re.sub(r"\\(\W|_)", r"\1", cell) for cell in cells]


def _latex_cells(line: str) -> list[str]:
    line = re.sub(r"\\\\\s*$", "", _LATEX_LINES.sub("", line))
    line = re.sub(r"^\\multicolumn\{\d+\}\{.\}\{(?:\\[a-z]+ )?(.*)\}\s*$", r"\1", line)
    return [from_latex(cell) for cell in re.split(r"(?<!\\)&", line)]
