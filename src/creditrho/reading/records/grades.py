"""The sector of each record, with grades in their order from best to worst."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.data.grades import NO_LABEL, grade_order
from creditrho.data.tidy import UNNAMED
from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.grid import MAX_SECTORS, label
from creditrho.reading.tables.labels import JOINT
from creditrho.reading.tables.names import spelling
from creditrho.reading.tables.numbers import is_missing

_MARK = (
    r"u|e|p|pi|q|r|sf|exp|prelim\w*|unsolicited|provisional|(?:credit ?)?watch.*|outlook.*|"
    r"(?:under |on )?review.*|rw[npe]|cw.*|rur.*|neg\w*|pos\w*|sta\w*|dev\w*|evolving"
)
# A grade of the agencies, with a notch such as +, 1 or (high), and then any marks.
_MARKED = re.compile(
    r"(?:\(P\) ?)?((?:A{1,3}|B{1,3}|C{1,3}|Aaa?|Baa?|Caa?)"
    r"(?:[+−–-]|[1-3]| ?\((?i:high|low|H|L)\))?+)"
    rf"(?:{_MARK}| ?/? ?[*^#†].*|[ ./(\[]+(?i:{_MARK})[)\]]?){{0,3}}"
)


def record_sectors(
    ledger: Ledger, positions: list[int], given: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """Each record's place among the sectors, and their names. The `given` names stay whole."""
    joined, scales = np.zeros(len(ledger.rows), dtype=np.int64), []
    for position in positions:
        codes, cells = ledger.column(position)
        if len(cells) > MAX_SECTORS:
            problem = f"{len(cells):,} sectors are over the limit of {MAX_SECTORS:,}."
            raise ledger.grid.error(f"{problem} Check that {ledger.names[position]!r} names them.")
        texts = [NO_LABEL if is_missing(cell) else label(cell) for cell in cells]
        texts = without_marks(texts, given, ledger.grid.notes)
        _check_spelling(ledger, position, texts)
        scales.append(sorted(set(texts), key=lambda text: (grade_order(text), text)))
        joined = joined * len(scales[-1]) + pd.Index(scales[-1]).get_indexer(texts)[codes]
    codes, used = pd.factorize(joined, sort=True)
    if not positions:
        return codes.astype(np.int32), [UNNAMED]
    places = zip(*np.unravel_index(used, [len(scale) for scale in scales]), strict=True)
    names = [JOINT.join(s[i] for s, i in zip(scales, place, strict=True)) for place in places]
    return codes.astype(np.int32), names


def without_marks(texts: list[str], given: Sequence[str], notes: list[str]) -> list[str]:
    """Drop what the agencies add to a grade, as in Au, CCC *- or BB (sf), if they split a grade."""
    marked = {text: found[1] for text in texts if (found := _MARKED.fullmatch(text))}
    marked = {text: grade for text, grade in marked.items() if text not in (grade, *given)}
    if not set(marked.values()) & set(texts):
        return texts
    finding = f"Marks beside the grades were dropped, as in {list_names(map(repr, marked))}."
    notes.append(Note(finding, "To keep one as a grade of its own, rename it."))
    return [marked.get(text, text) for text in texts]


def _check_spelling(ledger: Ledger, position: int, texts: list[str]) -> None:
    """A slip of the pen would split a grade in two. Aaa beside AAA is two agencies' scales."""
    first: dict[str, str] = {}
    for code, text in enumerate(texts):
        other = first.setdefault(spelling(text), text)
        if other != text and {other, text} not in ({"Aaa", "AAA"}, {"Aa", "AA"}):
            problem = f", which is also written {other!r}. Use one spelling."
            raise ledger.error(ledger.column(position).codes == code, position, problem)
