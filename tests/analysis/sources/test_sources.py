import numpy as np
import pandas as pd
import pytest
from support import one

import creditrho as cr
from creditrho import analysis


def test_contributions_add_up_to_the_realised_loss(moving_fit, panel):
    for cause in (None, "mortgages"):
        table = analysis.contributions(moving_fit, cause=cause, draws=100)
        totals = table.pivot_table("mean", "period", "sector", aggfunc="sum")[panel.sectors]
        assert totals.to_numpy() == pytest.approx(panel.rates.to_numpy())
        assert one(table, "lower", sector="business", source="macro", period="2009Q4") > 0.002


def test_under_the_static_model_frailty_is_everything(static_fit):
    table = analysis.contributions(static_fit, sectors=["business"], draws=50)
    by_source = table.pivot(index="period", columns="source", values="mean")
    assert not by_source[["macro", "correlation"]].to_numpy().any()
    assert by_source["remainder"].std() < 0.35 * by_source["frailty"].std()


def test_frailty_under_several_models(static_fit, moving_fit):
    table = analysis.risk_sources([static_fit, moving_fit]).query("sector == 'business'")
    frailty = (
        table.query("source == 'frailty'").groupby("model")["median"].apply(pd.Series.autocorr)
    )
    assert frailty["static"] > 0.4 > 0.2 > frailty["time-varying"]
    assert table.query("model == 'static' and source == 'correlation'")["median"].nunique() == 1


def test_the_hedge_is_the_regression_on_the_market(moving_fit, static_fit, panel, macro):
    table = analysis.hedge(moving_fit, macro, "hpi:growth:0", start=2000)
    loss, market = panel.rates["mortgages"]["2000":], macro["hpi"].pct_change()["2000":]
    rows = table.query("sector == 'mortgages' and source == 'loss'")
    ratio = np.polyfit(market, loss, 1)[0]
    expected = [loss.corr(market), ratio, 1 - (loss - ratio * market).var() / loss.var()]
    assert rows["in_sample"].tolist() == pytest.approx(expected)
    assert ((rows["lower"] < expected) & (rows["upper"] > expected)).all()
    assert set(analysis.hedge(static_fit, macro, "hpi:growth:0")["source"]) == {"loss", "frailty"}
    with pytest.raises(cr.InputError, match="shares 3 periods"):
        analysis.hedge(moving_fit, macro, "hpi:growth:0", start=2019)
