"""The sector of each record, with grades in their order from best to worst."""

import unicodedata

import numpy as np
import pandas as pd

from creditrho.data.grades import NO_LABEL, grade_order
from creditrho.data.tidy import UNNAMED
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.grid import MAX_SECTORS, label
from creditrho.reading.tables.labels import JOINT
from creditrho.reading.tables.numbers import is_missing


def record_sectors(ledger: Ledger, positions: list[int]) -> tuple[np.ndarray, list[str]]:
    """Each record's place among the sectors, and their names."""
    joined, scales = np.zeros(len(ledger.rows), dtype=np.int64), []
    for position in positions:
        codes, cells = ledger.column(position)
        if len(cells) > MAX_SECTORS:
            problem = f"{len(cells):,} sectors are over the limit of {MAX_SECTORS:,}."
            raise ledger.grid.error(f"{problem} Check that {ledger.names[position]!r} names them.")
        texts = [NO_LABEL if is_missing(cell) else label(cell) for cell in cells]
        _check_spelling(ledger, position, texts)
        scales.append(sorted(set(texts), key=lambda text: (grade_order(text), text)))
        joined = joined * len(scales[-1]) + pd.Index(scales[-1]).get_indexer(texts)[codes]
    codes, used = pd.factorize(joined, sort=True)
    if not positions:
        return codes.astype(np.int32), [UNNAMED]
    places = zip(*np.unravel_index(used, [len(scale) for scale in scales]), strict=True)
    names = [JOINT.join(s[i] for s, i in zip(scales, place, strict=True)) for place in places]
    return codes.astype(np.int32), names


def _check_spelling(ledger: Ledger, position: int, texts: list[str]) -> None:
    """A slip of the pen would split a grade in two. Aaa beside AAA is two agencies' scales."""
    first: dict[str, str] = {}
    for code, text in enumerate(texts):
        plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".,;")
        other = first.setdefault(" ".join(plain.split()), text)
        if other != text and {other, text} not in ({"Aaa", "AAA"}, {"Aa", "AA"}):
            problem = f", which is also written {other!r}. Use one spelling."
            raise ledger.error(ledger.column(position).codes == code, position, problem)
