"""Helpers shared by the tests."""

import contextlib
import os
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import creditrho as cr
from creditrho.cli import main

ROOT = Path(__file__).parent.parent
# Third-party data that may not be redistributed is read in place, where it exists.
CASES = ROOT / "tests" / "fixtures" / "cases"
SHARED = Path(os.environ.get("CREDITRHO_REFERENCE", ROOT.parent / "shared"))

TERMS = ("gdp:growth:4", "hpi:growth:4")
STATIC = cr.Model()
AR1 = cr.Model(factor=cr.AR1())
MACRO = cr.Model(threshold=cr.Macro(TERMS))
TIME_VARYING = cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(2))
SLOW_TERMS = ("gdp:growth:0", "hpi:growth:0")
STRESS = cr.Model(threshold=cr.Macro(SLOW_TERMS, memory=True), factor=cr.AR1())
#: Names that a spreadsheet, HTML, LaTeX or Matplotlib would take for something else.
AWKWARD = ["=1+1", "<b>x</b>", "C&I_5%", "$a$"]


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data that is not distributed with creditrho")
    return path


def fed_history():
    return cr.read(shared_file("data/us_charge_offs_1991_2015.csv"), horizon="year")


def fed_macro():
    return shared_file("data/us_macro_1983_2022.csv")


def sp_counts():
    return cr.read(shared_file("data/sp_counts_1981_2000.csv"))


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.CreditRhoWarning)
        yield


def fitted(model, history, seed=1, **options):
    """A fit under a time limit, for tests that are not about its warnings."""
    with quietly():
        return model.fit(history, seed=seed, time_limit=200, **options)


def thinned(fit, draws=100):
    """The fit with this many draws of each chain, for tests that need no precise figure.

    It keeps its verdicts and cautions, so it passes where a fit of so few draws would not.
    """
    first = {"draw": slice(draws)}
    return replace(
        fit, posterior=fit.posterior.isel(first), sample_stats=fit.sample_stats.isel(first)
    )


def slow_except(cases, *kept, mark=pytest.mark.slow):
    """The cases of a parametrised test, of which the default run has only those that are kept."""
    cases = list(cases)
    assert all(each in cases for each in kept)
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=() if case in kept else mark,
        )
        for case in cases
    ]


@contextlib.contextmanager
def without_compiling():
    """Run PyTensor's graphs and our kernels in Python, which for tiny data is far quicker.

    Make no fit with the fast sampler in here. If it had to compile, the code that all tests share
    would round differently.
    """
    import pytensor

    with (
        pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""),
        mock.patch("creditrho.model.graph.ops._compiled", lambda kernel: kernel),
    ):
        yield


def yearly(**sectors):
    """A history of these rates, from 2000 on."""
    rates = pd.DataFrame(sectors)
    return cr.read(rates.set_axis(2000 + np.arange(len(rates))), unit="fraction")


def counted(defaults, obligors, sector="a"):
    years = 2000 + np.arange(len(defaults))
    columns = {"year": years, "sector": sector, "defaults": defaults, "obligors": obligors}
    return cr.read(pd.DataFrame(columns))


def one(table, column="median", **labels):
    """The value in the single row that has these labels."""
    for name, label in labels.items():
        table = table[table[name] == label]
    return table[column].item()


def run_command(*arguments, status=0):
    """With None, the command may succeed or refuse its input."""
    result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code in ((0, 2) if status is None else (status,)), result.output
    return result
