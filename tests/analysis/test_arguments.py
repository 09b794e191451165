"""Every public function that takes a fit or a history takes a path, and refuses other things."""

import inspect

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, STATIC, quietly, slow_except, thinned

import creditrho as cr

PUBLIC = {name: getattr(cr, name) for name in cr.__all__} | {
    f"{module}.{name}": getattr(getattr(cr, module), name)
    for module in ("analysis", "classical", "plot")
    for name in getattr(cr, module).__all__
}

BOOK = cr.read_book("example:book").head(3)
COUNTS = pd.DataFrame({"year": [2020], "sector": "business", "defaults": 9, "obligors": 500})


def taking(*parameters, by_default=None):
    """Run a test on each function that takes one of these; by default only on some, if named."""
    names = [
        name
        for name, function in PUBLIC.items()
        if inspect.isfunction(function)
        and set(parameters) & set(inspect.signature(function).parameters)
    ]
    return pytest.mark.parametrize("name", slow_except(names, *(by_default or names)))


@pytest.fixture
def call(tmp_path):
    """Call a public function with these arguments, and whatever else it needs."""

    def call(name, **given):
        known = {
            "book": BOOK.copy(),
            "classes": "corporate",
            "history": COUNTS,
            "pd": 0.01,
            "macro": "example:macro",
            "market": "example:macro",
            "model": STATIC,
            "path": tmp_path / "report.html",
            "signs": {"gdp:growth": -1},
            "term": "hpi:growth:0",
            "terms": ["gdp:growth:4", "hpi:growth:4"],
        }
        if name == "expected_credit_loss":
            known["book"] = known["book"].assign(stage=1, maturity=1, eir=0.05)
        quick = {"sector": "business", "replicates": 0, "scenarios": 100_000, "alternatives": {}}
        quick |= {"min_periods": 115} | ({"sector": "B"} if name == "plot.lgd" else {})
        parameters = inspect.signature(PUBLIC[name]).parameters
        needed = {n: known.get(n) for n, p in parameters.items() if p.default is p.empty}
        chosen = {n: value for n, value in (quick | given).items() if n in parameters}
        with quietly():
            return PUBLIC[name](**needed | chosen)

    yield call
    plt.close("all")


def content(result):
    if isinstance(result, pd.DataFrame):
        return result.to_csv()
    if isinstance(result, plt.Axes):
        result.figure.canvas.draw()
        return bytes(result.figure.canvas.buffer_rgba())
    if isinstance(result, cr.Prior):
        return result
    if isinstance(result, xr.Dataset):
        return result.mean("path").to_dataframe().to_csv()
    if hasattr(result, "values"):
        return [content(table) for table in result.values()]
    return [line for line in result.read_text("utf-8").splitlines() if "<td" in line]


@pytest.fixture(scope="module")
def saved(static_fit, joint_fit, tmp_path_factory):
    """The functions that need a special fit, and None for the others, with a fit and its file."""
    fits = {None: thinned(static_fit), "plot.heatmap": thinned(joint_fit)}
    files = {"plot.lgd": "format_4/lgd", "analysis.correlation_evidence": "format_2/time_varying"}
    fits |= {name: cr.load(ROOT / f"tests/fixtures/{file}.nc") for name, file in files.items()}
    found = {}
    for name, fit in fits.items():
        fit.save(path := tmp_path_factory.mktemp("saved") / "fit.nc")
        found[name] = fit, path
    return found


@taking("fit", "fits", by_default=["forecast", "report", "plot.forest"])
def test_a_saved_fit_gives_what_the_fit_gives(name, call, saved):
    fit, path = saved.get(name, saved[None])
    expected = content(result := call(name, fit=fit, fits=[fit, fit]))
    if isinstance(result, pd.DataFrame) and "upper" in result:
        assert " intervals.</p>" in result._repr_html_()
    assert content(call(name, fit=str(path), fits=[path, path.parent])) == expected


@taking("fit", "fits")
def test_what_is_no_fit_is_refused(name, call, panel, tmp_path):
    wrong = [
        (3, "of type int"),
        (panel, "of type History"),
        (panel.rates, "of type DataFrame"),
        (STATIC, "has not been fitted"),
        (tmp_path / "absent.nc", "no such file"),
    ]
    for given, message in wrong:
        with pytest.raises(cr.InputError, match=message):
            call(name, fit=given, fits=given)


def test_a_wrong_one_among_several_is_named(static_fit):
    with pytest.raises(cr.InputError, match=r"fits\['b'\] is None"):
        cr.compare_models({"a": static_fit, "b": None})


def test_a_joint_fit_is_refused_where_it_has_no_meaning(joint_fit, tmp_path):
    joint_fit.save(path := tmp_path / "fit.nc")
    with pytest.raises(cr.InputError, match="of a Model"):
        cr.analysis.learn_priors(path)


@taking("history")
def test_what_is_no_history_is_refused(name, call, static_fit):
    is_replay = name == "plot.replay"
    table = cr.analysis.replay(static_fit) if is_replay else cr.forecast(static_fit, paths=100)
    with pytest.raises(cr.InputError, match="Fit"):
        call(name, history=static_fit, table=table, rho=0.1)


def test_a_fan_takes_the_path_of_a_history(call, static_fit):
    table = cr.forecast(static_fit, paths=100)
    expected = content(call("plot.fan", table=table, history=static_fit.history))
    assert content(call("plot.fan", table=table, history="example:quarterly")) == expected


def test_maximum_likelihood_needs_a_model(static_fit):
    for given in ("static", static_fit):
        with pytest.raises(cr.InputError, match="Give a Model"):
            cr.classical.maximum_likelihood(given, static_fit.history)
