import numpy as np
import pytest
from support import one

import creditrho as cr

pytestmark = pytest.mark.filterwarnings("ignore:The sectors' shocks move together")


def test_pairs_and_ranks_match_the_draws(moodys_fit):
    result, rho = cr.compare_sectors(moodys_fit, "rho", level=0.9), moodys_fit.draws("rho")
    difference = (rho.sel(sector="Ba") - rho.sel(sector="B")).values
    row = result.pairs.query("sector == 'Ba' and other == 'B'")
    assert one(row, "probability") == pytest.approx((difference > 0).mean())
    assert one(row, "lower") == pytest.approx(np.quantile(difference, 0.05))
    assert len(result.pairs) == 15
    highest = (rho.values.argmax(axis=-1) == 5).mean()
    assert one(result.ranks, "rank_1", sector="Caa") == pytest.approx(highest)
    ranks = result.ranks.filter(like="rank_")
    assert np.r_[ranks.sum(axis=0), ranks.sum(axis=1)] == pytest.approx(1)
    assert "rank_1" in result._repr_html_()


def test_a_moving_parameter_by_window_and_by_period(moving_fit):
    window = cr.compare_sectors(moving_fit, start=2008, end=2009).pairs
    periods = cr.compare_sectors(moving_fit, start=2008, end=2009, per_period=True).pairs
    assert set(window["period"]) == {"2008Q1–2009Q4"}
    means = periods.groupby(["sector", "other"], sort=False)["mean"]
    assert means.mean().tolist() == pytest.approx(window["mean"].tolist())
    assert set(means.size()) == {8}


def test_a_failed_sector_taints_what_rests_on_it(failed_fit):
    result = cr.compare_sectors(failed_fit)
    assert result.pairs["verdict"].tolist() == ["failed", "passed", "failed"]
    assert set(result.ranks["verdict"]) == {"failed"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 1980}, "does not move"),
        ({"sectors": "B"}, "two"),
        ({"parameter": "x"}, "Unknown"),
    ],
)
def test_faults(moodys_fit, options, message):
    with pytest.raises(cr.InputError, match=message):
        cr.compare_sectors(moodys_fit, **options)
