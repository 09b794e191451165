"""Posteriors on bundled and on real data, against values that were computed without NUTS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from support import (
    AR1,
    MACRO,
    ROOT,
    STATIC,
    STRESS,
    TIME_VARYING,
    fed_history,
    fed_macro,
    fitted,
    one,
    shared_file,
)

import creditrho as cr

SCALES = {"pd": ndtri, "rho": np.sqrt}
ENDS = ["lower", "median", "upper"]
LEE = {
    "mortgages": "mortgages",
    "business": "business",
    "credit_cards": "credit_cards",
    "individuals": "other_consumer",
    "leases": "leases",
}

#: Written by benchmarks/reference_posteriors.py.
BUNDLED = pd.read_csv(ROOT / "tests" / "fixtures" / "reference_posteriors.csv")
MODELS = {model.name: model for model in (STATIC, AR1, MACRO, TIME_VARYING, STRESS)}


def check_agreement(fit, rows):
    """Each median is within 6% of the reference interval's width, and each end within 15%."""
    assert fit.passed
    found = fit.intervals().set_index(["parameter", "period"])
    for _, row in rows.iterrows():
        scale, place = SCALES.get(row["parameter"], np.asarray), row.get("period", "")
        expected = scale(row[ENDS].to_numpy(dtype=float))
        own = scale(found.loc[(row["parameter"], place), ENDS].to_numpy(dtype=float))
        miss = np.abs(own - expected) / np.ptp(expected)
        assert (miss <= [0.15, 0.06, 0.15]).all(), (row.tolist(), miss)


@pytest.mark.parametrize(
    ("data", "sector", "kind"), list(BUNDLED.groupby(["data", "sector", "model"]).groups)
)
def test_posteriors_of_the_bundled_data(data, sector, kind, macro):
    if data == "records":
        model, history = MODELS[kind], cr.cohorts("example:records")
    else:
        model, history = replace(MODELS[kind], obligors="large"), cr.read(f"example:{data}")
    fit = fitted(model, history.select(sector), macro=macro if model.terms else None)
    check_agreement(fit, BUNDLED.query("data == @data and sector == @sector and model == @kind"))


@pytest.mark.slow
def test_reference_posteriors():
    reference = pd.read_csv(shared_file("reference/posteriors.csv"), keep_default_na=False)
    cases = reference.groupby(["file", "sector", "model", "window", "covariates"])
    for (name, sector, kind, window, terms), rows in cases:
        model = cr.load_model(
            kind, covariates=terms.split(), window=int(window) if window else None
        )
        model = replace(model, obligors="large")
        history = cr.read(shared_file(f"data/{name}")).select(sector)
        fit = fitted(model, history, macro=fed_macro() if terms else None)
        check_agreement(fit, rows)


@pytest.mark.parametrize("model", [STATIC, AR1], ids=lambda model: model.name)
@pytest.mark.parametrize(
    "name",
    [
        "us_charge_offs_1991_2015.csv",
        "us_charge_offs_sa_1985_2023.csv",
        "moodys_1970_2001.csv",
        "sp_counts_1981_2000.csv",
    ],
)
@pytest.mark.study
def test_every_real_sector_passes(name, model):
    verdicts = fitted(model, shared_file(f"data/{name}")).verdicts.query("sector != 'Aaa'")
    assert (verdicts["verdict"] == "passed").all(), verdicts


@pytest.mark.parametrize("study", LEE)
@pytest.mark.study
def test_lees_specifications_pass(study):
    model = cr.load_model(ROOT / "models" / f"lee_{study}.toml")
    assert fitted(model, fed_history().select(LEE[study]), macro=fed_macro()).passed


@pytest.mark.parametrize(
    ("study", "expected"), [("mortgages", [0.11, 0.84, 1.46]), ("business", [0.48, 1.43, 2.4])]
)
@pytest.mark.study
def test_free_persistence(study, expected):
    bounded = cr.load_model(ROOT / "models" / f"lee_{study}.toml")
    free = cr.Recursive(bounded.correlation.window, "free")
    model = cr.Model(threshold=bounded.threshold, correlation=free)
    fit = fitted(model, fed_history().select(study), macro=fed_macro())
    assert (fit.passed, one(fit.verdicts, "sampler")) == (True, "SMC")
    assert 0.01 < one(fit.verdicts, "runaway") < 0.9
    # The reference had a slightly other prior on the resting level: hence a tenth of the width.
    quantiles = np.quantile(fit.draws("alpha1"), [0.05, 0.5, 0.95])
    assert quantiles == pytest.approx(expected, abs=0.1 * np.ptp(expected))
