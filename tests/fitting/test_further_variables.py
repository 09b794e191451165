"""`from_pymc` keeps a user's variables or names them, and shows each as what it is."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr
from support import ROOT, one, quietly, yearly

import creditrho as cr

HISTORY = yearly(a=[0.01, 0.03, 0.004, 0.02, 0.01], b=[0.02, 0.04, 0.03, 0.02, 0.08])
COORDS = {"sector": ["a", "b"], "period": range(2000, 2005), "regime": ["calm", "up/down"]}
COORDS |= {"knot": range(51), "other": ["x", "y"], "later": range(2000, 2005)}


def tree(**variables):
    """Each variable is a centre and its dims."""
    rng, arrays = np.random.default_rng(0), {}
    for name, (centre, *dims) in ({"pd": (0.02, "sector"), "rho": (0.1,)} | variables).items():
        shape = (4, 300, *(len(COORDS[dim]) for dim in dims))
        arrays[name] = ("chain", "draw", *dims), np.multiply(centre, rng.lognormal(0, 0.01, shape))
    return xr.DataTree.from_dict({"posterior": xr.Dataset(arrays, COORDS)})


def converted(draws, history=HISTORY, **options):
    """The fit, and all that was said about it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return cr.from_pymc(draws, history, **options), " ".join(str(e.message) for e in said)


def test_further_variables_are_kept_and_named_for_good(tmp_path):
    draws = tree(
        nu=(5,),
        tails=([3, 4], "sector"),
        weight=([1, 2, 3, 4, 5], "period"),
        jump=([7, 8], "regime"),
        noise=(9,),
        spline=(1, "knot"),
    )
    fit, said = converted(draws, model=cr.Model())
    named = "nu, tails, weight, jump, noise (kept as user_noise), spline"
    assert named in said
    assert "Left out: spline." in said
    fit.save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    assert fit.cautions.of_kind("further variables")[0].about == named
    rows = fit.intervals().query("sector == 'b' and period in ('', '2002')")
    expected = {"nu": 5, "tails": 4, "weight": 3, "jump[up_down]": 8, "user_noise": 9}
    assert {n: one(rows, parameter=n) for n in expected} == pytest.approx(expected, rel=0.01)
    plain, said = converted(tree(), model=cr.Model())
    assert "PyMC model has" not in said
    with quietly():
        ours, theirs = (cr.forecast(each, 2, paths=200) for each in (fit, plain))
    np.testing.assert_array_equal(ours["mean"], theirs["mean"])
    assert "further variables" in ours["cautions"].iloc[0]
    assert "nu" in fit.idata["posterior"]


@pytest.mark.parametrize("name", ["3/every_part", "3/joint_global", "2/joint_free", "2/pools"])
def test_a_models_own_variables_are_not_further_but_a_namesake_is(name):
    fit = cr.load(ROOT / "tests" / "fixtures" / f"format_{name}.nc")
    draws = fit.idata["posterior"].to_dataset()
    draws = draws.assign(noise=fit.posterior["factor"].isel(period=-1, drop=True))
    options = {"model": fit.model, "macro": fit.macro}
    again, _ = converted(xr.DataTree.from_dict({"posterior": draws}), fit.history, **options)
    assert again.cautions.of_kind("further variables")[0].about == "noise (kept as user_noise)"
    assert set(again.posterior) - {"pd_intercept"} == {*fit.posterior, "user_noise"}


@pytest.mark.parametrize("model", [None, cr.Model()])
def test_no_name_or_dim_hides_a_variable(model):
    names = ["my_latent", "latent", "standard_deviation", "partial", "mine__"]
    draws = tree(
        **dict.fromkeys(names, (1, "knot")),
        nu=(5,),
        nu_log__=(1.6,),
        side=([2, 3], "other"),
        cover=(1, "period", "later"),
    )
    fit, said = converted(draws, model=model)
    assert f"Left out: {', '.join(names)}." in said
    assert "nu_log__" not in fit.posterior
    assert fit.draws("side[y]").mean() == pytest.approx(3, rel=0.01)
    assert fit.draws("cover[2001]").dims[-1] == "period"


def test_a_namesake_gets_neither_our_label_nor_our_unit(tmp_path):
    own = {"h": -2.3, "loading": 0.33, "rate": 12.5, "theta": 7.0}
    fit, _ = converted(tree(**{name: (value, "sector") for name, value in own.items()}))
    page = cr.report(fit, tmp_path / "report.html").read_text("utf-8")
    (table,) = (each for each in page.split("<table") if ">loading<" in each)
    cells = re.findall(r"<t[hd]\b[^>]*>([^<]*)", table)
    assert cells[1:5] == list(own)
    shown = [float(cell.split()[0].replace("−", "-")) for cell in cells[6:10]]
    assert shown == pytest.approx(list(own.values()), rel=0.01)
    assert "Persistence" not in page
    for table in fit.intervals("rate"), cr.compare_sectors(fit, "rate").pairs:
        assert not re.search(r"\d% \[", table._repr_html_())
    for name in own:
        axis = cr.plot.forest(fit, name).xaxis
        assert axis.get_label_text() == name
    for axis in cr.plot.path(fit, "rate").yaxis, cr.plot.contrasts(fit, "rate").xaxis:
        assert axis.get_label_text().startswith("rate")
        assert "%" not in axis.get_major_formatter().format_ticks([12.5])[0]
