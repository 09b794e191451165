from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtri
from support import AR1, ROOT, STATIC, TIME_VARYING, yearly

import creditrho as cr


def test_printing_shows_equations_and_priors():
    text = repr(TIME_VARYING)
    for part in (
        "time-varying",
        "logit ρ_t",
        "beta[gdp:growth:4] ~ Normal(0, 0.5)",
        "Uniform(0, 4)",
    ):
        assert part in text


@pytest.mark.parametrize(
    "model",
    [
        STATIC,
        TIME_VARYING,
        cr.Model(
            threshold=cr.FixedPD({"$a$": 0.01}), factor=cr.AR1(), priors={"rho": "Beta(2, 9)"}
        ),
        cr.Model(correlation=cr.Recursive(3, "free"), floor=1e-4),
        cr.JointModel(dependence="free", pool_rho=True, eta=2),
    ],
)
def test_toml_round_trip(tmp_path, model):
    model.save(tmp_path / "model.toml")
    assert cr.load_model(tmp_path / "model.toml") == model


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda p: p.stem)
def test_the_bundled_models_load(path):
    assert (cr.load_model(path).name == "time-varying") == path.stem.startswith("lee")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cr.Model(priors={"theta": "Beta(2, 2)"}), "Unknown parameter"),
        (lambda: cr.Model(priors={"rho": "Normal(0, 1)"}), "reaches outside"),
        (lambda: cr.Model(priors={"h": "Normal(0, -1)"}), "above 0"),
        (lambda: cr.Model(priors={"h": "Normal(0, 1)", "pd": "Beta(1, 9)"}), "Keep one"),
        (lambda: cr.Model(priors={"h": "print(1)"}), "Unknown prior family"),
        (lambda: cr.Model(factor="ar1"), r"AR1\(\.\.\.\)"),
        (lambda: cr.Macro(["gdp:grwth:4"]), "Did you mean 'growth'"),
        (lambda: cr.Recursive(window=0), "1 or more"),
        (lambda: cr.FixedPD(2), "between 0 and 1"),
        (lambda: cr.load_model("macro"), "needs a covariate"),
        (lambda: STATIC.simulate({"pd": 0.01}), "needs a value for rho"),
    ],
)
def test_faults(make, message):
    with pytest.raises(cr.InputError, match=message):
        make()


def test_a_mistyped_toml_key_is_named(file):
    with pytest.raises(cr.InputError, match=r"m\.toml.*Did you mean 'window'"):
        cr.load_model(file("[correlation]\nwindw = 2\n", "m.toml"))


def test_simulated_rates_have_the_moments_asked_for():
    truth = {str(i): {"pd": 0.02, "rho": 0.1, "theta": 0.6} for i in range(200)}
    rates = AR1.simulate(truth, 100, seed=0).rates.to_numpy()
    probits = ndtri(rates)
    assert rates.mean() == pytest.approx(0.02, rel=0.03)
    assert probits.var() == pytest.approx(0.1 / 0.9, rel=0.04)
    assert np.corrcoef(probits[1:].ravel(), probits[:-1].ravel())[0, 1] == pytest.approx(
        0.6, abs=0.02
    )


def test_prior_draws_follow_the_priors():
    history = yearly(a=[0.01, 0.02, 0.03])
    prior = STATIC.prior_predictive(history, draws=20_000, seed=0)["prior"]
    assert ndtri(prior["pd"].values).mean() == pytest.approx(-2, abs=0.03)
    assert (prior["rho"] / (1 - prior["rho"])).mean() == pytest.approx(0.25, rel=0.04)
    free = cr.Model(correlation=cr.Recursive(persistence="free"))
    prior = free.prior_predictive(history, seed=0)["prior"]
    assert (10 * prior["alpha1"] * prior["rho_rest"] * (1 - prior["rho_rest"]) < 1).all()


@pytest.mark.parametrize(
    "prior",
    [
        cr.Prior("Normal", -2, 0.7),
        cr.Prior("HalfNormal", 0.5),
        cr.Prior("LogNormal", -1.4, 0.45),
        cr.Prior("Beta", 6, 2.5),
        cr.Prior("Uniform", 1, 4),
    ],
    ids=str,
)
def test_a_priors_quick_cdf_inverts_scipys_quantiles(prior):
    levels = np.linspace(0.001, 0.999, 50)
    np.testing.assert_allclose(prior.cdf(prior.to_scipy().ppf(levels)), levels, rtol=1e-9)


class Doubled(cr.AR1):
    def persistence(self, values):
        return values["theta"] ** 2


class WithSecondLag(cr.AR1):
    def default_priors(self):
        return super().default_priors() | {"theta2": cr.Prior("Normal", 0, 1)}


@dataclass(frozen=True)
class Smoothed(cr.Macro):
    span: int = 4


@pytest.mark.parametrize("kind", [cr.Model, cr.JointModel])
@pytest.mark.parametrize(
    ("role", "part", "change"),
    [
        ("factor", Doubled(), "persistence"),
        ("factor", WithSecondLag(), "theta2"),
        ("threshold", Smoothed(["gdp:growth:4"]), "span"),
    ],
)
def test_a_subclass_that_would_not_reach_the_sampler_is_refused(kind, role, part, change):
    with pytest.raises(
        cr.InputError, match=f"whose {change} would not reach the sampler.*from_pymc"
    ):
        kind(**{role: part})


def test_a_subclass_may_set_priors_which_the_model_file_keeps(tmp_path):
    class Slow(cr.AR1):
        def default_priors(self):
            return {"theta": cr.Prior("Beta", 8, 2)}

    cr.Model(factor=Slow()).save(tmp_path / "model.toml")
    assert cr.load_model(tmp_path / "model.toml") == cr.Model(
        factor=cr.AR1(), priors={"theta": "Beta(8, 2)"}
    )
