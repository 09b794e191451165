import shutil
import subprocess
import unicodedata

import numpy as np
import pandas as pd
import pytest

import creditrho as cr
from creditrho.latex import from_latex, to_latex

CHARACTERS = [c for c in map(chr, range(0x21, 0x2300)) if unicodedata.category(c)[0] in "LMNPS"]
TABLES = {"a_1 & #": pd.DataFrame({"n": [1]}), "ρ ≥ 0": pd.DataFrame({"n": [2]})}


@pytest.mark.parametrize(
    ("text", "spelling"),
    [
        ("ρ ≥ 5%", r"$\rho$ $\geq$ 5\%"),
        ("Łódź", r"\L{}\'{o}d\'{z}"),
        ("Győr, Nîmes", r"Gy\H{o}r, N\^{\i}mes"),
        ("BBB--", "BBB-{}-"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("a\x07\n b", "a b"),
    ],
)
def test_latex_spellings(text, spelling):
    assert to_latex(text) == spelling


def test_any_text_is_ascii_in_latex_and_reads_back():
    random = np.random.default_rng(0)
    texts = ["".join(random.choice(list("-–—'{}\\$^ρЖą`!a"), 6)) for _ in range(2000)]
    for text in [*CHARACTERS, *texts, "北京 📈"]:
        assert to_latex(text).isascii()
        assert from_latex(to_latex(text)) == unicodedata.normalize("NFC", text)


def test_other_scripts_are_romanised_with_a_warning(tmp_path):
    with pytest.warns(cr.DataWarning, match="no glyphs for Уфа, which"):
        path = cr.export(pd.DataFrame({"sector": ["Уфа", "Köln"]}), tmp_path / "t.tex")
    assert path.read_text().startswith(r"\providecommand{\romanised}[2]{#2}")
    assert r"\romanised{0423 0444 0430}{Ufa} \\" in path.read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_has_a_glyph_for_everything_written(tmp_path):
    names = pd.DataFrame({"[name]": CHARACTERS, "level": 0.9, "kind": "hdi"})
    parts = {f"*{start}": names[start : start + 500] for start in range(0, len(names), 500)}
    with pytest.warns(cr.DataWarning, match="no glyphs"):
        cr.export(TABLES | parts, tmp_path / "t.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "paper"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert result.returncode == 0, log[-1000:]
    assert "Missing character" not in log


def test_several_tables_keep_their_names(tmp_path):
    markdown, latex = (
        cr.export(TABLES, tmp_path / n).read_text("utf-8") for n in ("t.md", "t.tex")
    )
    table = "\n\n| n |\n| ---: |\n| {} |\n"
    assert markdown == rf"## a_1 \& \#{table.format(1)}" + f"\n## ρ ≥ 0{table.format(2)}"
    first, second = latex.split(r"\bigskip")
    assert r"\multicolumn{1}{l}{\bfseries a\_1 \& \#} \\" in first
    assert r"{\bfseries $\rho$ $\geq$ 0}" in second


def test_one_table_has_no_title(tmp_path):
    table = pd.DataFrame({"n": [1]})
    assert cr.export(table, tmp_path / "t.md").read_text().startswith("| n |")
    assert "multicolumn" not in cr.export(table, tmp_path / "t.tex").read_text()
