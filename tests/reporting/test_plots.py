import io

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import AWKWARD, ROOT, counted, quietly, thinned

import creditrho as cr
from creditrho import plot


def drawn(function, *arguments, **options):
    """The axes, and their figure as SVG in which text is text."""
    before, ax = dict(mpl.rcParams), Figure(layout="constrained").subplots()
    assert function(*arguments, ax=ax, **options) is ax
    assert dict(mpl.rcParams) == before
    assert not plt.get_fignums()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer := io.StringIO(), format="svg")
    return ax, buffer.getvalue()


def test_every_figure_is_labelled(moving_fit, static_fit, joint_fit, migration_fit, panel):
    effects = cr.analysis.contributions(moving_fit, cause="mortgages", draws=20)
    calls = {
        "history": (panel,),
        "forest": ([static_fit, moving_fit],),
        "contrasts": (joint_fit,),
        "ridge": (moving_fit, "beta[gdp:growth:4]"),
        "prior_posterior": (moving_fit, "rho", "business"),
        "path": (moving_fit, "pd", "business"),
        "contributions": (effects, "business"),
        "frailty": ([static_fit, moving_fit], "business"),
        "factor_cycle": (joint_fit,),
        "heatmap": (joint_fit, "asset_correlation"),
        "basel_curves": ("risk_weight",),
        "loss_density": (static_fit, "business"),
        "fan": (cr.forecast(moving_fit), "business"),
        "long_run_average": (static_fit, "business"),
        "validation": (cr.validate(counted([3, 9, 4], 500), 0.01, rho=0.1, theta=0), "a"),
        "migration": (migration_fit, 2016),
        "replay": (cr.analysis.replay(static_fit), "business"),
        "pit": (static_fit, "business"),
        "autocorrelation": (static_fit, "business"),
    }
    book = pd.DataFrame({"loan": [1], "sector": "business", "ead": 100, "lgd": 0.4})
    book = book.assign(stage=1, maturity=1, eir=0)
    side = {"book": book, "fit": thinned(static_fit)}
    with quietly():
        calls["provision_change"] = (cr.analysis.provision_change(side, side),)
    calls["fit_change"] = cr.analysis.fit_change(static_fit, static_fit), "pd", "business"
    calls["lgd"] = (ROOT / "tests" / "fixtures" / "format_4" / "lgd.nc",)
    assert set(calls) == set(plot.__all__)
    assert drawn(plot.prior_posterior, joint_fit, "global_loading", "business")[0].has_data()
    for name, arguments in calls.items():
        ax, _ = drawn(getattr(plot, name), *arguments)
        assert ax.has_data()
        assert ax.get_xlabel() or ax.get_ylabel() or ax.get_title("left"), name


def test_the_forest_shows_the_intervals_basel_and_classical_ones(moodys_fit):
    classical = cr.classical.estimate(moodys_fit.history, methods=["moments"], replicates=50)
    ax, svg = drawn(plot.forest, moodys_fit, classical=classical, basel={"B": "mortgage"})
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert ends == pytest.approx(moodys_fit.intervals("rho")[["lower", "upper"]].to_numpy())
    assert ax.collections[-1].get_segments()[0].tolist() == [[0.15, 3.6], [0.15, 4.4]]
    assert ">20%<" in svg
    assert "moments (bootstrap)" in svg


def test_real_dates_and_recessions(panel):
    ax, _ = drawn(plot.history, panel, recessions="nber")
    assert [mdates.num2date(span.get_x()).year for span in ax.patches] == [1990, 2001, 2007]
    assert len(drawn(plot.history, panel, recessions=[("2008Q1", 2009)])[0].patches) == 1


def test_names_stay_text(awkward_fit):
    for function, data in [(plot.forest, awkward_fit), (plot.history, awkward_fit.history)]:
        svg = drawn(function, data)[1]
        for text in (">=1+1<", "&lt;b&gt;x&lt;/b&gt;", "C&amp;I_5%", ">$a$<"):
            assert text in svg
    assert "$a$, with" in drawn(plot.path, awkward_fit, "factor", AWKWARD[3])[1]


def test_thirty_sectors_get_a_short_legend():
    rates = pd.DataFrame(np.random.default_rng(0).beta(2, 90, (20, 30)), range(2000, 2020))
    ax, _ = drawn(plot.history, rates.add_prefix("_s"))
    assert (len(ax.lines), len(ax.get_legend().texts)) == (30, 6)


def test_a_failed_sector_is_flagged(failed_fit):
    assert "business (failed diagnostics)" in drawn(plot.forest, failed_fit)[1]


def test_without_axes_a_figure_is_made(static_fit):
    ax = plot.ridge(static_fit)
    assert plt.get_fignums() == [ax.figure.number]
    plt.close(ax.figure)
    with pytest.raises(cr.InputError, match="one sector"):
        plot.pit(static_fit)
