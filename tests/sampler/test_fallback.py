"""PyMC's own sampler gives the same results, and takes over when a step of the fast one fails."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import AR1, STATIC, counted, fitted, one, without_compiling, yearly

import creditrho as cr
from creditrho.sampler import attempts
from creditrho.sampler.compiled import code_cache, nutpie_core, target

RATES = yearly(a=[0.01, 0.03, 0.02, 0.005, 0.04], b=[0.03, 0.1, 0.05, 0.2, 0.08])


def check_same_posterior(ours, theirs):
    """Means agree within four Monte Carlo errors, and interquartile ranges within a fifth."""
    a, b = ours.intervals(level=0.5), theirs.intervals(level=0.5)
    labels = ["sector", "parameter", "period", "verdict"]
    assert a[labels].equals(b[labels])
    error = np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"]).fillna(1e-9)
    assert (abs(a["mean"] - b["mean"]) < 4 * error).all()
    np.testing.assert_allclose(
        a["upper"] - a["lower"], b["upper"] - b["lower"], rtol=0.2, atol=1e-9
    )
    assert ours.sample_stats.dtypes == theirs.sample_stats.dtypes


@pytest.mark.parametrize(
    ("model", "history"),
    [
        pytest.param(AR1, counted([3, 9, 14, 6, 2, 0, 4, 11, 19, 7], 500), marks=pytest.mark.study),
        (cr.JointModel(), RATES),
    ],
    ids=["counts", "joint"],
)
@pytest.mark.slow
def test_pymcs_sampler_needs_no_private_interface_and_agrees(model, history, monkeypatch):
    fast = fitted(model, history, draws=500)
    for name in ("creditrho.sampler.compiled.target", "nutpie", "nutpie._lib"):
        monkeypatch.setitem(sys.modules, name, None)
    slow = fitted(model, history, draws=500, sampler="pymc")
    assert (slow.passed, slow.options) == (True, {"sampler": "pymc"})
    check_same_posterior(fast, slow)


class Panic(BaseException):
    """Like the error that a panic in Rust raises."""


def raising(kind):
    def broken(*_, **__):
        raise kind("broken")

    return broken


def wrong_at_probe(*arguments):
    code = code_cache.compiled_model(*arguments)
    return replace(code, at_probe=code.at_probe + 1e-4)


def shifted_column(chains, name, effort, real=nutpie_core._column):
    return real(chains, name, effort) + 0.1 if name == "point" else real(chains, name, effort)


def break_compiler(patch):
    patch.setattr(code_cache, "_read", lambda _: None)
    patch.setattr(code_cache, "_compile", raising(AttributeError))


BREAKS = {
    "importing": lambda p: p.setitem(sys.modules, "creditrho.sampler.compiled.target", None),
    "naming the processor": lambda p: p.setattr(
        code_cache, "_environment", raising(AttributeError)
    ),
    "compiling": break_compiler,
    "loading": lambda p: p.setattr("llvmlite.binding.create_mcjit_compiler", raising(OSError)),
    "the self-check": lambda p: p.setattr(target, "compiled_model", wrong_at_probe),
    "loading nutpie": lambda p: p.setattr(nutpie_core, "_core", raising(ImportError)),
    "sampling": lambda p: p.setattr(nutpie_core, "_trace", raising(RuntimeError)),
    "a panic": lambda p: p.setattr(nutpie_core, "_trace", raising(Panic)),
    "reading the draws": lambda p: p.setattr(nutpie_core, "_column", shifted_column),
}


@pytest.fixture(scope="module")
def by_pymc():
    """The sampler of each sector, and their fit. Its attempts are shared, since they are slow."""
    made, real = {}, attempts.attempts

    def remembered(own_target, problem, settings):
        if isinstance(own_target, target.CompiledTarget):
            return real(own_target, problem, settings)
        if problem.name not in made:
            made[problem.name] = real(own_target, problem, settings)
        return made[problem.name]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attempts, "attempts", remembered)
        with without_compiling():
            fit = fitted(STATIC, RATES, draws=30, tune=50, chains=1, sampler="pymc")
        yield fit


@pytest.mark.parametrize("step", BREAKS)
def test_a_broken_step_gives_one_warning_and_pymcs_draws(step, by_pymc, monkeypatch):
    monkeypatch.setattr(target, "_loaded", {})
    BREAKS[step](monkeypatch)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = STATIC.fit(RATES, seed=1, draws=30, tune=50, chains=1, time_limit=200)
    (warning,) = [each for each in caught if "fast sampler" in str(each.message)]
    assert (warning.filename, fit.options["sampler"]) == (__file__, "pymc")
    assert fit.posterior.equals(by_pymc.posterior)


@pytest.mark.study
def test_the_time_limit_stops_pymc_too():
    history = counted([3, 9, 14, 6], 500, "limited")
    with pytest.raises(cr.SamplingError, match="time limit"):
        STATIC.fit(history, seed=1, draws=500_000, time_limit=0.5, sampler="pymc")


def test_one_chain_never_passes(by_pymc):
    assert "one chain" in one(by_pymc.verdicts, "reason", sector="a")
