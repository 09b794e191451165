"""What ArviZ, notebooks and consoles make of our objects."""

import sys
from types import SimpleNamespace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import creditrho as cr
from creditrho.analysis.tables import Tables
from creditrho.sampler.progress import announcing, progress_bar

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("name", ["2/ar1", "2/joint_free", "3/migration"])
def test_arviz_draws_energies_and_rootograms(name):
    fit = cr.load(FIXTURES / f"format_{name}.nc")
    for idata in fit.idata, fit.idata.sel(sector=fit.sectors[-1]):
        assert "bfmi_points" in az.plot_energy(idata, backend="none").viz
        assert "observed_markers" in az.plot_ppc_rootogram(idata, backend="none").viz
    assert fit.idata["observed_data"]["defaults"].sum() == fit.history.defaults.sum().sum()


def test_the_energy_is_that_of_the_chosen_sectors():
    fit = cr.load(FIXTURES / "format_2" / "static.nc")
    own = fit.sample_stats["energy"].values
    for chosen, expected in [
        (fit.idata, own.sum(axis=-1)),
        (fit.idata.isel(sector=[0, 2]), own[..., 0] + own[..., 2]),
        (fit.idata.sel(sector=fit.sectors[1], drop=True), own[..., 1]),
    ]:
        np.testing.assert_allclose(chosen["sample_stats"]["energy"], expected)


def test_tables_are_text_where_pandas_gives_no_html():
    tables = Tables(first=pd.DataFrame({"a": [1]}))
    assert "<table" in tables._repr_html_()
    with pd.option_context("display.notebook_repr_html", False):
        assert tables._repr_html_() is None


@pytest.mark.parametrize(
    ("metadata", "allow_stdin", "is_console"),
    [({}, True, True), ({"cellId": "a"}, True, False), ({}, False, False)],
    ids=["Qt console", "JupyterLab", "nbclient"],
)
def test_a_console_gets_progress_as_text(monkeypatch, capsys, metadata, allow_stdin, is_console):
    request, shown = {"metadata": metadata, "content": {"allow_stdin": allow_stdin}}, []
    shell = SimpleNamespace(kernel=None, parent_header=request)
    display = SimpleNamespace(display=lambda bundle, **_: shown.append(bundle))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    with announcing("Compiling", None) as announce, progress_bar(3, "sector", None):
        announce()
    text = capsys.readouterr().err
    assert ["0/3" in text, "Compiling" in text, not shown] == [is_console] * 3
