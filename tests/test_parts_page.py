"""The examples of docs/parts.md run. They compile, so their fences keep them from test_docs.py."""

import re

import pytest
from support import ROOT, quietly

import creditrho as cr


@pytest.mark.slow
def test_the_examples_run_and_their_fits_pass(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, namespace = (ROOT / "docs" / "parts.md").read_text("utf-8"), {}
    with quietly():
        for block in re.findall(r"^```py\n(.*?)^```", page, re.M | re.S):
            exec(compile(block, "parts.md", "exec"), namespace)
    fits = [each for each in namespace.values() if isinstance(each, cr.Fit)]
    assert fits
    assert all(fit.passed for fit in fits)
