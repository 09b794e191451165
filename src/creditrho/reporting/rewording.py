"""The sections speak of sectors and of dates. This words them for grades and numbered periods."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from matplotlib.text import Text as Label

from creditrho.data.grades import look_like_grades
from creditrho.fitting.fit import Fit
from creditrho.reporting.blocks import Block, Document, Table, Text
from creditrho.reporting.sections.words import file_name


def reworded(document: Document, fit: Fit, names: Iterable[str]) -> Document:
    """Return the document in the fit's own terms. These `names` are the user's, and stay."""
    has_grades = fit.model.smooth_pd or fit.migrations or look_like_grades(fit.history.rates)
    if not has_grades:
        return document
    own = {*names, *fit.history.sectors, *fit.model.terms, file_name(fit.history.source)}
    at_risk = sorted((name for name in own if re.search("[Ss]ector|1[89]", name)), key=len)
    kept = re.compile(
        "|".join(["(?<![a-z])'[^']*'", *map(re.escape, reversed(at_risk))]).join("()")
    )

    def reword(text: str) -> str:
        pieces = kept.split(text)
        for place in range(0, len(pieces), 2):
            pieces[place] = _of_grades(pieces[place])
        return "".join(pieces)

    sections = document.sections.items()
    return replace(
        document, sections={reword(n): [_block(b, reword) for b in own] for n, own in sections}
    )


def _of_grades(text: str) -> str:
    text = text.replace("The sectors look like rating grades, and the", "The")
    return re.sub(r"\b([Ss])ector(?=s?\b)", lambda m: "Grade" if m[1] == "S" else "grade", text)


def _block(block: Block, reword: Callable[[str], str]) -> Block:
    if isinstance(block, Text):
        return block if block.kind == "code" else replace(block, text=reword(block.text))
    if isinstance(block, Table):
        header, *rows = (list(map(reword, row)) for row in [block.header, *block.rows])
        return replace(block, caption=reword(block.caption), header=header, rows=rows)
    for label in block.figure.findobj(Label):
        label.set_text(reword(label.get_text()))
    return replace(block, caption=reword(block.caption))
