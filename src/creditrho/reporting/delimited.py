"""Tables as CSV, with numbers in full and text that no spreadsheet will run."""

from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_ROWS_AT_ONCE = 100_000


def csv_chunks(table: pd.DataFrame) -> Iterator[str]:
    """The header, then blocks of rows. Arrow formats a million rows several times faster."""
    yield ",".join(_text(pd.Series(table.columns)).to_pylist()) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        block = table.iloc[start : start + _ROWS_AT_ONCE]
        lines = pc.binary_join_element_wise(*(_cells(column) for _, column in block.items()), ",")
        yield "\n".join(lines.to_pylist()) + "\n"


def is_ascii(table: pd.DataFrame) -> bool:
    """Say whether all text is ASCII. If not, Excel needs a byte-order mark to read it as UTF-8."""
    texts = [column for _, column in table.items() if column.dtype.kind not in "biufmM"]
    return all(each.dropna().astype(str).str.isascii().all() for each in [table.columns, *texts])


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "iuf":
        return pc.fill_null(pa.array(column, from_pandas=True).cast(pa.string()), "")
    return _text(column)


def _text(column: pd.Series) -> pa.Array:
    codes, distinct = pd.factorize(column)
    text = pa.array([*map(str, distinct), ""], pa.string())
    # An apostrophe keeps a spreadsheet from taking text as a formula; the reader drops it again.
    risky = pc.match_substring_regex(text, r"^[=+\-@\t\r]")
    risky = pc.and_not(risky, pc.match_substring_regex(text, r"^-[\d.,]+([eE][-+]?\d+)?%?$"))
    text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    text = pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]'), quoted, text)
    return text.take(codes % len(text))
