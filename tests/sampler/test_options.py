"""The options that `fit` shares with `pm.sample`."""

import pytest
from support import STATIC, fitted, run_command, yearly

import creditrho as cr
from creditrho.sampler.compiled.target import CompiledTarget

RATES = yearly(a=[0.01, 0.03, 0.02, 0.005, 0.04], b=[0.03, 0.1, 0.05, 0.2, 0.08])


@pytest.fixture
def efforts(monkeypatch):
    seen, real = [], CompiledTarget.run_nuts

    def run_nuts(target, effort, settings, *rest):
        seen.append((settings.chains, effort.tune, effort.target_accept))
        return real(target, effort, settings, *rest)

    monkeypatch.setattr(CompiledTarget, "run_nuts", run_nuts)
    return seen


@pytest.mark.parametrize("model", [STATIC, cr.JointModel()], ids=["separate", "joint"])
def test_they_reach_the_sampler_and_the_saved_fit(model, efforts, tmp_path):
    fitted(model, RATES, chains=3, tune=700, target_accept=0.96).save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    assert efforts[0] == (3, 700, 0.96)
    assert (fit.posterior.sizes["chain"], fit.options) == (3, {"tune": 700, "target_accept": 0.96})
    assert fit.idata["posterior_predictive"].sizes["chain"] == 3


@pytest.mark.parametrize("obligors", [None, 500], ids=["rates", "counts"])
def test_a_higher_acceptance_rate_takes_more_steps(obligors):
    history = STATIC.simulate({"pd": 0.02, "rho": 0.1}, 20, obligors=obligors, seed=0)
    # One chain is never retried.
    bold, careful = (fitted(STATIC, history, chains=1, target_accept=rate) for rate in (0.7, 0.99))
    assert careful.sample_stats["n_steps"].mean() > 1.5 * bold.sample_stats["n_steps"].mean()


def test_a_retry_is_never_less_careful(efforts):
    fitted(STATIC, RATES.select("a"), draws=20, tune=1200, target_accept=0.995)
    assert efforts == [(4, 1200, 0.995), (4, 1200, 0.995), (4, 1500, 0.996)]


def test_refits_are_sampled_as_the_fit_was(efforts):
    fit = fitted(STATIC, RATES.select("a"), chains=2, tune=333)
    efforts.clear()
    cr.analysis.prior_sensitivity(fit, {"tight": {"rho": "Beta(2, 30)"}})
    assert efforts[0] == (2, 333, 0.9)


def test_a_checkpoint_of_other_options_is_not_taken(tmp_path):
    first = fitted(STATIC, RATES, checkpoint=tmp_path)
    for options in ({"chains": 2}, {"tune": 300}, {"target_accept": 0.95}):
        assert not fitted(STATIC, RATES, checkpoint=tmp_path, **options).posterior.equals(
            first.posterior
        )


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("chains", 0, "chains is 0"),
        ("tune", 2.5, "tune is 2.5"),
        ("target_accept", 95, "between 0 and 1"),
        ("sampler", "PyMC3", "Did you mean 'pymc'"),
    ],
)
def test_a_bad_one_is_refused(option, value, message):
    with pytest.raises(cr.InputError, match=message):
        STATIC.fit(RATES, **{option: value})


def test_the_command_takes_them(efforts, tmp_path):
    options = ["--chains", 2, "--tune", 600, "--target-accept", 0.95, "--sampler", "auto"]
    run_command(
        "fit",
        "example:moodys",
        "--sector=B",
        "--model=static",
        "--seed=1",
        "--out",
        tmp_path,
        *options,
    )
    assert efforts[0] == (2, 600, 0.95)
    assert "Option target_accept: 0.95" in (tmp_path / "report.html").read_text(encoding="utf-8")
