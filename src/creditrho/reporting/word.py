"""Documents and tables for Word, with its own styles for headings, captions and lists."""

import datetime
import io
from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest
from typing import IO, Any

import docx
import numpy as np
import pandas as pd
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor

from creditrho.errors import InputError
from creditrho.posterior.display import NOT_XML, as_text, interval_caption, is_numeric
from creditrho.reporting.blocks import TONES, Block, Document, Picture, Table

#: Word's own limit, and about what it still opens at ease.
_MOST_COLUMNS, _MOST_ROWS = 63, 20_000
_STYLES = {
    "paragraph": "Normal",
    "subheading": "Heading 2",
    "bullet": "List Bullet",
    "caution": "Caution",
    "failure": "Failure",
    "code": "Code",
}
#: Size, and space before and after, in points.
_LOOKS = {
    "Normal": (10, 0, 5),
    "Title": (20, 0, 2),
    "Heading 1": (13, 12, 4),
    "Heading 2": (10.5, 5, 2),
    "List Bullet": (10, 0, 2),
    "Caption": (9, 7, 4),
    "Caution": (10, 1, 2),
    "Failure": (10, 1, 2),
    "Code": (8, 3, 6),
    "Table Text": (9, 0.5, 0.5),
    "Table Number": (9, 0.5, 0.5),
}


def write_document(document: Document, target: IO[bytes]) -> None:
    file = _WordFile(document.title)
    file.paragraph(document.title, "Title")
    for index, (heading, blocks) in enumerate(document.sections.items()):
        file.paragraph(heading, "Heading 1").paragraph_format.page_break_before = index == 1 or None
        for block, following in zip_longest(blocks, blocks[1:]):
            file.add(block, leads=isinstance(following, Table | Picture))
    file.save(target)


def write_tables(tables: Mapping[str, pd.DataFrame], target: IO[bytes]) -> None:
    """Write the tables with their names as captions, in landscape if any table needs the width."""
    blocks = []
    for name, table in tables.items():
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"Table {name or 'results'!r} is too large for Word, which takes {_MOST_ROWS:,} "
                f"rows and {_MOST_COLUMNS} columns. Export it as xlsx or CSV."
            )
        shown = as_text(table)
        caption = f"{name and name + '.'} {interval_caption(table)}".strip()
        numeric = [is_numeric(table, column) for column in shown.columns]
        blocks.append(Table(caption, list(shown.columns), shown.to_numpy().tolist(), numeric))
    file = _WordFile("", landscape=any(_widths(block).sum() > 105 for block in blocks))
    for block in blocks:
        file.add(block)
    file.save(target)


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{n}"): str(value) for n, value in attributes.items()})


def _shading(tone: str) -> Any:
    return _element("shd", val="clear", color="auto", fill=TONES[tone].removeprefix("#"))


def _widths(table: Table) -> np.ndarray:
    """Return the column widths in characters. Headings and long text may wrap."""
    longest = [max(map(len, name.split()), default=0) + 1 for name in table.header]
    cells = [[min(len(cell), 45) for cell in row] for row in table.rows]
    return np.max([longest, *cells], axis=0) + 2.5


class _WordFile:
    def __init__(self, title: str, landscape: bool = False) -> None:
        self._file: Any = docx.Document()
        self._numbers: Counter[str] = Counter()
        about = self._file.core_properties
        about.title, about.author, about.comments = NOT_XML.sub("", title)[:255], "", ""
        about.created = about.modified = datetime.datetime.now(datetime.UTC)
        page = self._file.sections[0]
        page.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
        page.page_width, page.page_height = (Mm(297), Mm(210)) if landscape else (Mm(210), Mm(297))
        page.left_margin = page.right_margin = Mm(20)
        page.top_margin, page.bottom_margin, page.footer_distance = Mm(16), Mm(18), Mm(8)
        self._width = page.page_width - Mm(40)
        self._set_styles()
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        self._field(footer, "PAGE", "1")

    def _set_styles(self) -> None:
        styles = self._file.styles
        for name, (size, before, after) in _LOOKS.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
            if name.lower() in TONES:
                styles[name].element.get_or_add_pPr().append(_shading(name.lower()))
            font, spacing = styles[name].font, styles[name].paragraph_format
            font.size, font.name = Pt(size), "Consolas" if name == "Code" else "Calibri"
            spacing.space_before, spacing.space_after, spacing.line_spacing = (
                Pt(before),
                Pt(after),
                1,
            )
        styles["Failure"].font.bold, styles["Caption"].font.bold = True, False
        styles["Caption"].font.color.rgb = RGBColor(0x55, 0x55, 0x55)
        styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT

    def save(self, target: IO[bytes]) -> None:
        self._file.save(target)

    def paragraph(self, text: str, style: str) -> Any:
        return self._file.add_paragraph(NOT_XML.sub("", text), style)

    def add(self, block: Block, leads: bool = False) -> None:
        """Add a block. Text that `leads` into a table or a figure is kept on the same page."""
        if isinstance(block, Table):
            self._caption("Table", block.caption).paragraph_format.keep_with_next = True
            self._table(block)
        elif isinstance(block, Picture):
            self._picture(block)
            self._caption("Figure", block.caption)
        else:
            paragraph = self.paragraph(block.text, _STYLES[block.kind])
            paragraph.paragraph_format.keep_with_next = (
                leads and block.kind == "paragraph"
            ) or None

    def _field(self, paragraph: Any, instruction: str, shown: str) -> None:
        field, run = _element("fldSimple", instr=instruction), paragraph.add_run(shown)
        run.element.addprevious(field)
        field.append(run.element)

    def _caption(self, label: str, text: str) -> Any:
        """Numbered by a field, which Word renumbers when it is pasted into another document."""
        self._numbers[label] += 1
        paragraph = self.paragraph(f"{label} ", "Caption")
        self._field(paragraph, rf"SEQ {label} \* ARABIC", str(self._numbers[label]))
        paragraph.add_run(f". {NOT_XML.sub('', text)}".rstrip())
        return paragraph

    def _picture(self, block: Picture) -> None:
        from creditrho.reporting.panels import as_png

        paragraph = self.paragraph("", "Normal")
        look = paragraph.paragraph_format
        look.keep_with_next, look.space_before, look.space_after = True, Pt(8), Pt(0)
        shape = paragraph.add_run().add_picture(io.BytesIO(as_png(block.figure)), self._width)
        shape._inline.docPr.set("descr", NOT_XML.sub("", block.caption))

    def _table(self, block: Table) -> None:
        table, shares = self._file.add_table(0, len(block.header)), _widths(block)
        table.autofit = False
        borders = _element("tblBorders")
        for edge, colour in (("top", "1C1C1C"), ("bottom", "1C1C1C"), ("insideH", "D9D9D9")):
            borders.append(_element(edge, val="single", sz=4, space=0, color=colour))
        table._tbl.tblPr.insert_element_before(borders, "w:tblLayout", "w:tblLook")
        for column, share in zip(table.columns, shares / max(shares.sum(), 60), strict=True):
            column.width = Emu(int(share * self._width))
        # By their ids, since looking a style up for each cell would take most of the time.
        ids = [self._file.styles[n].style_id for n in ("Table Text", "Table Number")]
        for index, texts in enumerate([block.header, *block.rows], start=-1):
            row = table.add_row()
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
            if index < 0:
                row._tr.trPr.append(_element("tblHeader"))
            stays = index < 0 or index + 1 < len(block.rows) <= 16
            for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = ids[block.numeric[column]]
                run = paragraph.add_run(NOT_XML.sub("", text))
                if index < 0:
                    run.bold = True
                if stays:
                    paragraph.paragraph_format.keep_with_next = True
                if tone := block.tones.get((index, column)):
                    cell._tc.get_or_add_tcPr().append(_shading(tone))
        self.paragraph("", "Table Text")
