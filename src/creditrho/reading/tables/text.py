"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.errors import InputError
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import BLANKS, Grid, check_cells, from_rows
from creditrho.reading.tables.markup import marked_up_rows
from creditrho.reading.tables.numbers import looks_numeric

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference: a comma or a space may also be part of a value.
_SEPARATORS = ("\t", ";", "|", ",", " ")


def read_text(name: str, content: bytes, encoding: str | None) -> Grid:
    notes: list[str] = []
    text = _decode(name, content, encoding, notes).lstrip("\ufeff")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: a NUL byte shows that this is damaged, or is not text. Give "
            "CSV, TSV, xlsx, xls or Parquet."
        )
    if not text.strip():
        raise InputError(f"{name} is empty. Give a table with a header row.")
    if rows := marked_up_rows(text):
        return replace(from_rows(name, rows), notes=notes)
    if declared := re.match(r'"?sep=(.)"?\n', text, flags=re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _likely_separator(text)
    return Grid(name, _split(name, text, separator), separator, notes)


def _decode(name: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((each for mark, each in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}. Give one like cp1252.") from error
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: byte {error.start} is not valid {encoding or 'UTF-8'}. "
                f"Retype that text, or {_other_encoding()}."
            ) from error
    code_page = _code_page(content)
    notes.append(
        Note(f"Not UTF-8, so read as {code_page}.", f"If names look wrong, {_other_encoding()}.")
    )
    return content.decode(code_page, errors="replace")


def _other_encoding() -> str:
    return give("encoding", "NAME", otherwise="save the file as UTF-8")


def _is_mostly_utf8(content: bytes) -> bool:
    """Say whether the content is UTF-8 apart from a few bad bytes.

    Reading such a file in a code page would garble the good text, and could split a sector in two.
    """
    text = content.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")


def _code_page(content: bytes) -> str:
    """Guess the code page: cp1252, unless whole words lie outside ASCII.

    A few accented letters are too little evidence from which to detect another code page.
    """
    words = re.findall(rb"[\x40-\xff]*[\x80-\xff]{3}[\x40-\xff]*", content[: 2**20])
    if words:
        from charset_normalizer import from_bytes

        usual = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256"]
        if best := from_bytes(b" ".join(words), cp_isolation=usual).best():
            return best.encoding
    return "cp1252"


def _likely_separator(text: str) -> str:
    """Each of the first lines votes for the first separator that makes it a row of data."""
    lines = text[: 2**21].split("\n", 200)[:200]
    votes = [next((each for each in _SEPARATORS if _is_data(line, each)), "") for line in lines]
    if any(votes):
        return max(_SEPARATORS, key=votes.count)
    # A table may hold nothing but text, as one of ratings does.
    return max(_SEPARATORS[:-1], key=lambda each: sum(each in line for line in lines))


def _is_data(line: str, separator: str) -> bool:
    """Whether it splits into several cells, one of them a number or a date."""
    try:
        cells = next(csv.reader([line[:5000]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return False
    words = [cell.strip() for cell in cells[:50]]
    if separator == " ":
        # Prose has spaces and years too.
        return len(words) > 1 and all(map(looks_numeric, filter(None, words[1:])))
    return len(words) > 1 and any(looks_numeric(word) or parse_date(word) for word in words)


def _split(name: str, text: str, separator: str) -> np.ndarray:
    lines = text.split("\n")
    if separator == " ":
        width = max(len(line.split()) for line in lines)
    else:
        width = max(map(str.count, lines, itertools.repeat(separator))) + 1
    check_cells(name, len(lines), width)
    del lines
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pd.errors.ParserError as error:
        row = re.search(r"starting at row (\d+)", str(error))
        where = f", row {int(row[1]) + 1}" if row else ""
        raise InputError(
            f"{name}{where}: a quotation mark is unmatched. Close or remove it."
        ) from error
    cells = frame.to_numpy(dtype=object, na_value="", copy=True)
    return np.frompyfunc(str.strip, 2, 1)(cells, np.array(BLANKS, dtype=object), out=cells)
