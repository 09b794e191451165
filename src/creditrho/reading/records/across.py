"""Records with a row for each obligor and a column for each date, such as its rating by year."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from creditrho.data.dates import dates_in, parse_date
from creditrho.errors import list_names
from creditrho.reading.records.columns import candidates
from creditrho.reading.records.ledger import Column, Ledger
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.numbers import is_missing
from creditrho.reading.tables.panel import ColumnMapping, mapped_names


def _stem(name: str) -> str:
    """Return the words of a column's name that are no part of its date."""
    return "" if parse_date(name) else " ".join(re.findall(r"[^\W\d_]{3,}", name.casefold())[:1])


def with_dates_down(ledger: Ledger, mapping: ColumnMapping) -> Ledger:
    """Return the same records with a row for each obligor and date. Others stay as they are."""
    named = {name for role in mapping for name in mapped_names(mapping, role)}
    dated = {c: n for c, n in ledger.names.items() if n not in named and len(dates_in(n)) == 1}
    # Beside "Rating 2021" and "Rating 2022", a lone "EAD 2022" is no rating.
    stems = Counter(map(_stem, dated.values()))
    if max(stems.values(), default=0) > len(dated) / 2:
        dated = {c: name for c, name in dated.items() if stems[_stem(name)] > 1 or not _stem(name)}
    others = {column: name for column, name in ledger.names.items() if column not in dated}
    has_dates = any(role in mapping or candidates(others, role) for role in ("date", "opened"))
    if len(dated) < 2 or has_dates or not len(ledger.rows):
        return ledger
    dates = [dates_in(name)[0] for name in dated.values()]
    if len(set(dates)) < len(dates):
        raise ledger.grid.error(
            f"several of {list_names(dated.values())} are of one date. Keep one column of ratings "
            "for each date."
        )
    # An empty cell says that the obligor was not in the portfolio at that date.
    parts = [ledger.column(position) for position in dated]
    which, records = np.nonzero([~each.judged(is_missing) for each in parts])
    cells, merged = np.unique([label(c) for each in parts for c in each.cells], return_inverse=True)
    offsets = np.cumsum([0, *(len(each.cells) for each in parts)])
    codes = np.array([each.codes for each in parts])[which, records] + offsets[which]
    written = [
        name if d.style == "either" else str(d.as_period())
        for name, d in zip(dated.values(), dates, strict=True)
    ]
    date, rating = list(dated)[:2]
    added = {
        date: Column(which.astype(np.int32), np.array(written, dtype=object)),
        rating: Column(merged[codes].astype(np.int32), cells.astype(object)),
    }

    def column(position: int) -> Column:
        if position in added:
            return added[position]
        own = ledger.column(position)
        return own._replace(codes=own.codes[records])

    if "grade" not in mapping:
        # An undated rating is the latest one over again.
        others = {c: name for c, name in others.items() if c not in candidates(others, "grade")}
    names = others | {date: "date", rating: "rating"}
    if "id" not in mapping and not candidates(others, "id"):
        # Each row is one obligor, whatever its first column is called.
        position = max(ledger.names) + 1
        numbers = np.arange(len(ledger.rows)).astype(object)
        added[position], names[position] = Column(records.astype(np.int32), numbers), "obligor"
    ledger.note(f"The columns {list_names(dated.values())} hold each obligor's rating at a date.")
    return replace(
        ledger,
        names=names,
        rows=ledger.rows[records],
        column=column,
        sample=lambda position: column(position).cells,
        lists_every_date=True,
    )
