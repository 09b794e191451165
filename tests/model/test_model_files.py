"""The files in models/ for momentum, seasons and a break have the density of the plain form."""

import runpy

import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from scipy.linalg import helmert
from support import ROOT

import creditrho as cr

pytestmark = [
    pytest.mark.filterwarnings("ignore:PyTensor could not link"),
    pytest.mark.usefixtures("uncompiled"),
]

# The history starts in mid-year, so that a season cannot be mistaken for a position.
QUARTERS = pd.period_range("2010Q3", periods=7, freq="Q")
RATES = pd.Series([0.01, 0.03, 0.004, 0.02, 0.05, 0.012, 0.02], QUARTERS, name="a")
HISTORY = cr.read(RATES.to_frame())
CASES = {
    "ar2_factor": (cr.Model(factor=cr.AR2()), [RATES]),
    "seasons": (cr.Model(threshold=cr.Seasons()), [RATES]),
    "level_break": (cr.Model(threshold=cr.Break("2011Q2")), [RATES, "2011Q2"]),
}


def log_density(model):
    """Return it as a function of a point, of which it takes the model's free variables."""
    model = remove_value_transforms(model)
    compiled = model.compile_fn(model.logp(jacobian=False), mode="FAST_COMPILE")
    return lambda point: float(compiled({each.name: point[each.name] for each in model.free_RVs}))


def some_point(rng):
    contrasts = rng.normal(0, 0.1, 3)
    return {f"season_contrast_{place}": each for place, each in enumerate(contrasts)} | {
        # The contrasts are orthonormal, so the change of variables has no Jacobian.
        "season": contrasts @ helmert(4),
        "h": rng.uniform(-2.2, -1.9),
        "loading": rng.uniform(0.3, 0.5),
        "theta": rng.uniform(0.2, 0.9),
        "momentum": rng.uniform(-0.8, 0.8),
        "break[2011Q2]": rng.normal(0, 0.3),
    }


@pytest.mark.parametrize("name", CASES)
def test_each_file_has_the_log_density_of_the_plain_form(name):
    model, arguments = CASES[name]
    build = runpy.run_path(ROOT / "models" / f"{name}.py")["build"]
    own, plain = log_density(build(*arguments)), log_density(model.to_pymc(HISTORY, form="plain"))
    # One file has the density of the probits, and not of the rates.
    jacobian = stats.norm.logpdf(stats.norm.ppf(RATES)).sum() if name == "ar2_factor" else 0
    for seed in range(3):
        point = some_point(np.random.default_rng(seed))
        assert own(point) - jacobian == pytest.approx(plain(point), rel=1e-7)


def test_the_model_file_states_the_default_priors():
    stated = cr.load_model(ROOT / "models" / "seasons_and_break.toml")
    model = cr.Model(threshold=[cr.Seasons(), cr.Break("2002Q1")], factor=cr.AR2())
    assert (stated.name, stated.effective_priors) == (model.name, model.effective_priors)
