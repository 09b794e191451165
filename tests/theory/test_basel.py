import numpy as np
import pytest

import creditrho as cr
from creditrho.theory import basel_correlation, risk_weight
from creditrho.theory.basel import CLASSES

# Basel II, Annex 5: percent, at LGD 45%, maturity 2.5 and sales of €5m, without the factor 1.06.
PDS = np.array([0.001, 0.01, 0.05, 0.2])
ANNEX_5 = {
    "corporate": [29.65, 92.32, 149.86, 238.23],
    "sme": [23.30, 72.40, 112.27, 188.42],
    "mortgage": [10.69, 56.40, 148.22, 253.12],
    "other_retail": [11.16, 45.77, 66.42, 100.28],
    "qrre": [2.71, 17.22, 54.75, 117.99],
}


@pytest.mark.parametrize("name", ANNEX_5)
def test_annex_5(name):
    assert 100 * risk_weight(PDS, 0.45, name, sales=5) == pytest.approx(ANNEX_5[name], abs=0.01)
    scaled = risk_weight(PDS, 0.45, name, sales=5, rules="basel2")
    assert 100 * scaled / 1.06 == pytest.approx(ANNEX_5[name], abs=0.01)


def test_the_other_classes_follow_from_the_corporate_curve():
    weight = (1 - np.exp(-50 * PDS)) / (1 - np.exp(-50))
    corporate = 0.12 * weight + 0.24 * (1 - weight)
    for name in ("bank", "sovereign"):
        assert basel_correlation(PDS, name) == pytest.approx(corporate)
    assert basel_correlation(PDS, "financial") == pytest.approx(1.25 * corporate)
    assert basel_correlation(PDS, "hvcre") == pytest.approx(0.12 * weight + 0.3 * (1 - weight))
    assert basel_correlation(PDS, "sme", sales=500) == pytest.approx(corporate)
    assert basel_correlation(PDS, "sme", sales=1) == pytest.approx(corporate - 0.04)


@pytest.mark.parametrize(
    ("name", "rules", "floor"),
    [
        ("corporate", "current", 0.0005),
        ("qrre", "current", 0.001),
        ("qrre_transactor", "current", 0.0005),
        ("qrre", "basel2", 0.0003),
    ],
)
def test_floors(name, rules, floor):
    below, at, above = risk_weight(np.array([0, floor, 1.01 * floor]), 0.45, name, rules=rules)
    assert below == at < above


@pytest.mark.parametrize("name", CLASSES)
def test_weights_are_finite_and_rise_through_the_pole_of_the_maturity_adjustment(name):
    weights = risk_weight(np.r_[0, np.geomspace(1e-9, 0.003, 500)], 0.45, name)
    assert np.isfinite(weights).all()
    assert (np.diff(weights) >= 0).all()


def test_maturity_is_held_to_one_to_five_years_and_ignored_for_retail():
    weights = risk_weight(0.01, 0.45, "corporate", maturity=np.array([0.2, 1, 5, 30]))
    assert weights[0] == weights[1] < weights[2] == weights[3]
    assert risk_weight(0.01, 0.45, "mortgage", maturity=5) == risk_weight(0.01, 0.45, "mortgage")


def test_an_unknown_class_suggests_the_nearest():
    with pytest.raises(cr.InputError, match="Did you mean 'mortgage'"):
        risk_weight(0.01, 0.45, "mortgages")


def test_basel_2_has_no_multiplier_for_financials():
    scaled = risk_weight(PDS, 0.45, "financial", rules="basel2")
    assert 100 * scaled / 1.06 == pytest.approx(ANNEX_5["corporate"], abs=0.01)
    assert basel_correlation(1, "financial", rules="basel2") == pytest.approx(0.12)


def test_a_short_term_exposure_has_a_floor_of_one_day():
    slope = (0.11852 - 0.05478 * np.log(0.01)) ** 2
    given, counted = [0, 0.25, 0.25, 3, 9], np.array([1 / 365, 0.25, 1, 3, 5])
    flags = [True, True, False, True, True]
    weights = risk_weight(0.01, 0.45, "corporate", maturity=given, short_term=flags)
    assert 100 * weights == pytest.approx(92.32 * (1 + (counted - 2.5) * slope), abs=0.01)


def test_a_short_term_sovereign_never_has_a_negative_weight():
    pds = np.geomspace(1e-7, 0.01, 200)
    weights = risk_weight(pds, 0.45, "sovereign", maturity=0.01, short_term=True)
    assert weights[0] == 0 < weights[-1]
    assert (np.diff(weights) >= 0).all()
