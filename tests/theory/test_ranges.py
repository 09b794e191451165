import numpy as np
import pandas as pd
import pytest
import xarray as xr

import creditrho as cr
from creditrho import theory

VALID = {
    "basel_correlation": {"pd": 0.02, "exposure_class": "sme"},
    "risk_weight": {"pd": 0.02, "lgd": 0.45, "exposure_class": "sme"},
    "default_correlation": {"pd_a": 0.02, "pd_b": 0.02, "asset_correlation": 0.1},
    "merton": {
        "assets": 100,
        "liabilities": 70,
        "drift": 0.05,
        "systematic_volatility": 0.1,
        "own_volatility": 0.2,
    },
}


def call(name, **changes):
    return getattr(theory, name)(**VALID[name] | changes)


@pytest.mark.parametrize("name", theory.__all__)
def test_percentages_and_text_are_refused_by_every_formula(name):
    for argument in [key for key, value in VALID[name].items() if isinstance(value, float)]:
        with pytest.raises(cr.InputError, match=rf"^{argument} is 45\. .*not a percentage"):
            call(name, **{argument: 45})
        for wrong in (-2, np.inf, "0.1", None):
            with pytest.raises(cr.InputError, match=f"^{argument} is"):
                call(name, **{argument: wrong})


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("basel_correlation", "sales", -1),
        ("risk_weight", "maturity", -1),
        ("risk_weight", "correlation", 12),
        ("risk_weight", "correlation", 1),
        ("risk_weight", "short_term", "no"),
        ("risk_weight", "short_term", 0.5),
        ("default_correlation", "pd_a", 0),
        ("default_correlation", "pd_b", 1),
        ("merton", "liabilities", 0),
    ],
)
def test_other_values_out_of_range(name, argument, value):
    with pytest.raises(cr.InputError, match=f"^{argument} is"):
        call(name, **{argument: value})


def test_the_first_wrong_element_is_named():
    with pytest.raises(cr.InputError, match=r"pd at position 1, 0 is 2\.0"):
        call("risk_weight", pd=[[0.1, 0.2], [2, 3]])


def test_edge_values_stay_valid():
    assert call("risk_weight", pd=[0, 1], exposure_class="sovereign").tolist() == [0, 0]
    assert call("risk_weight", lgd=[0, 1]) == pytest.approx([0, call("risk_weight") / 0.45])
    assert call("risk_weight", correlation=0, maturity=0, sales=0) == pytest.approx(0, abs=1e-12)
    assert call("risk_weight", pd=[]).shape == (0,)
    assert call("risk_weight", exposure_class="qrre", maturity=None, sales=None) > 0
    ends = call("default_correlation", pd_a=0.5, pd_b=0.5, asset_correlation=[-1, 0, 1])
    assert ends == pytest.approx([-1, 0, 1])
    assert call("merton", systematic_volatility=0, drift=-0.05)[1] == 0


def test_labels_and_missing_values_are_kept():
    pds = pd.Series([0.02, np.nan], index=["a", "b"])
    assert call("risk_weight", pd=pds).isna().to_dict() == {"a": False, "b": True}
    assert np.isnan(call("merton", assets=[100, np.nan])[0]).tolist() == [False, True]
    draws = xr.DataArray([0.01, 0.02], dims="draw")
    years = xr.DataArray([0.5, 2, 3], dims="loan")
    weights = call("risk_weight", pd=draws, maturity=years, short_term=years < 1)
    assert weights.sizes == {"draw": 2, "loan": 3}


def test_the_curves_refuse_a_percentage_too():
    with pytest.raises(cr.InputError, match="lgd is 45"):
        cr.plot.basel_curves("risk_weight", lgd=45)
