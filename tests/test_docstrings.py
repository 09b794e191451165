"""Every public name is documented in numpydoc's form, and its examples run."""

import doctest
import inspect
from functools import cached_property

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString
from support import quietly

import creditrho as cr

MODULES = ("analysis", "classical", "datasets", "parts", "plot", "theory")
MODEL = ["describe", "effective_priors", "fit", "name", "save", "terms", "to_pymc"]
FIT = "cautions draws idata intervals matrix passed posterior_predictive save sectors"
HISTORY = "digest frequency from_counts from_rates has_counts overlaps periods sectors select"
#: The members of each class that the manual lists, beside its fields.
MEMBERS = {
    "Fit": FIT.split(),
    "History": [*HISTORY.split(), "time_basis", "to_frame", "totals"],
    "JointModel": [*MODEL, "prior_predictive", "simulate"],
    "MigrationModel": MODEL,
    "Model": [*MODEL, "prior_predictive", "simulate"],
}
PUBLIC = {name: getattr(cr, name) for name in cr.__all__ if name not in MODULES}
PUBLIC |= {f"{m}.{n}": getattr(getattr(cr, m), n) for m in MODULES for n in getattr(cr, m).__all__}
PUBLIC |= {f"{c}.{n}": getattr(getattr(cr, c), n) for c, own in MEMBERS.items() for n in own}
WITH_EXAMPLES = {
    inspect.getdoc(each): n for n, each in PUBLIC.items() if ">>>" in inspect.getdoc(each)
}
#: Users get these from functions, or call them as PyMC's own.
NOT_CONSTRUCTED = (cr.Fit, cr.History, cr.Vasicek, Exception)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_arguments_and_the_result_are_documented(name):
    public = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(public))
    assert len(sections["Summary"]) == 1
    assert sections["Summary"][0].endswith(".")
    is_attribute = isinstance(public, property | cached_property)
    if is_attribute or (inspect.isclass(public) and issubclass(public, NOT_CONSTRUCTED)):
        return
    signature = inspect.signature(public)
    documented = [n.strip(" *") for each in sections["Parameters"] for n in each.name.split(",")]
    # A migration model inherits options that it refuses, or that counts have no use for.
    unused = {"correlation", "floor", "obligors"} if name == "MigrationModel" else set()
    assert sorted(documented) == sorted(set(signature.parameters) - {"self"} - unused)
    assert all(each.desc for each in [*sections["Parameters"], *sections["Returns"]])
    if not inspect.isclass(public):
        assert bool(sections["Returns"]) == (signature.return_annotation is not None)


def example_case(text, name):
    """Many examples begin with the same fit, so the default run samples only for `fit` itself."""
    is_slow = ".fit(" in text and not name.endswith(".fit")
    return pytest.param(text, id=name, marks=pytest.mark.slow if is_slow else ())


@pytest.mark.parametrize("text", [example_case(*each) for each in WITH_EXAMPLES.items()])
def test_the_examples_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"cr": cr, "pd": pd}, "", None, None)
    with quietly():
        assert not doctest.DocTestRunner().run(example).failed
    plt.close("all")


def test_the_names_that_users_call_most_have_examples():
    assert len(WITH_EXAMPLES) >= 25


def test_members_for_the_packages_own_use_are_not_shown():
    for name in ("has_moves", "own_cycles", "remembers", "dependence"):
        assert hasattr(cr.Model(), name)
        assert name not in [*dir(cr.Model), *dir(cr.Model())]
    assert {"fit", "factor"} <= set(dir(cr.Model))
    assert "dependence" in dir(cr.JointModel)
