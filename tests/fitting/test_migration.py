"""The migration model: its density, its matrices and the lifetime PD that they give."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import expit, ndtr, ndtri
from support import ROOT, fitted, quietly, run_command, thinned

import creditrho as cr
from creditrho.model.graph import moves_kernel
from creditrho.model.graph.tape import backward
from creditrho.model.migration_problem import migration_problem
from creditrho.model.preparation import prepare_all

MODEL = cr.MigrationModel(factor=cr.AR1())
TERMS = ["gdp:growth:0", "hpi:growth:1"]


@pytest.fixture(scope="module")
def moves():
    return cr.migrations("example:records").select(start=2014, end=2018)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(MODEL, marks=pytest.mark.slow),
        pytest.param(cr.MigrationModel(), marks=pytest.mark.slow),
        pytest.param(replace(MODEL, threshold=cr.Macro(TERMS)), marks=pytest.mark.slow),
        replace(MODEL, threshold=cr.Macro(TERMS, memory=True), priors={"move_tie": "Beta(4, 2)"}),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.usefixtures("uncompiled")
def test_the_kernel_has_the_density_of_the_plain_form(model, moves):
    """The kernel's coordinates map to PyMC's values and the drift, whose density is Gaussian."""
    with quietly():
        data, macro = model._data(moves, "example:macro" if model.terms else None)
        problem = migration_problem(model, prepare_all(model, data.history, macro)[0], data)
        plain = model.to_pymc(moves, macro=macro, form="plain")
    arrays, rng = [*problem.data.values()][7:], np.random.default_rng(0)
    start, periods, grades = problem.start["moves"], len(moves.moves), len(moves.grades)
    drift = len(start) - periods - grades**2 - 1
    names = [*problem.move_priors, "concentration", "move_odds", "move_factor"]
    logp = plain.compile_fn(
        plain.logp([plain[name] for name in [*names, "moves"]]),
        inputs=[plain.rvs_to_values[plain[name]] for name in [*names, "global_factor"]],
        mode="FAST_COMPILE",
        point_fn=False,
    )
    inverses = {name: plain.rvs_to_transforms[plain[name]] for name in problem.move_priors}

    def natural(point):
        slots, concentration, cuts, shifts = np.split(
            moves_kernel.forward(point, *arrays)[1],
            np.cumsum([len(arrays[0]), grades, grades**2 - grades]),
        )
        found = dict(zip(problem._slots, slots, strict=True))
        shares = -np.diff(ndtr(cuts.reshape(grades, -1)), prepend=1, append=0)
        odds = np.log(shares / np.diag(shares)[:, None])[~np.eye(grades, dtype=bool)]
        scalars = [found[name] for name in problem.move_priors]
        return np.r_[scalars, np.log(concentration), odds, shifts / found["move_loading"]]

    def gap(point):
        steps = 1e-5 * np.eye(len(point))[: len(start)]
        jacobian = np.array([natural(point + s) - natural(point - s) for s in steps]) / 2e-5
        values, count = natural(point), len(inverses)
        pieces = np.split(values[count:], [grades, grades**2])
        scalars, log_jacobian = [], 0.0
        for (name, transform), value in zip(inverses.items(), values, strict=False):
            inputs = plain[name].owner.inputs
            free = (
                transform.forward(value, *inputs).eval(mode="FAST_COMPILE") if transform else value
            )
            scalars.append(free)
            if transform:
                log_jacobian -= transform.log_jac_det(pt.as_tensor(free), *inputs).eval(
                    mode="FAST_COMPILE"
                )
        log_jacobian += np.linalg.slogdet(np.delete(jacobian, drift, axis=0))[1]
        # Along this line only the drift changes, so the density on it integrates the drift out.
        line = np.zeros(len(point))
        line[: len(start)] = np.insert(
            -np.linalg.solve(np.delete(jacobian, drift, axis=0).T, jacobian[drift]), drift, 1
        )
        low, mid, high = (
            moves_kernel.forward(point + 1e-3 * k * line, *arrays)[0][0] for k in (-1, 0, 1)
        )
        slope, precision = (high - low) / 2e-3, (2 * mid - low - high) / 1e-6
        marginal = mid + slope**2 / (2 * precision) - np.log(precision) / 2
        return marginal - log_jacobian - logp(*scalars, *pieces, point[len(start) :])

    points = np.r_[start, np.zeros(periods)] + rng.normal(0, 0.1, (3, len(start) + periods))
    assert np.ptp([gap(point) for point in points]) < 2e-3
    _, outputs, tape, nodes = moves_kernel.forward(points[0], *arrays)
    (gradient,) = backward(points[0], tape, nodes, np.ones(1), 0 * outputs)
    step = 1e-6 * rng.normal(size=len(points[0]))
    high, low = (moves_kernel.forward(points[0] + s, *arrays)[0][0] for s in (step, -step))
    assert 2 * gradient @ step == pytest.approx(high - low, rel=1e-5)


@pytest.mark.usefixtures("uncompiled")
def test_the_file_has_the_density_of_the_plain_form(moves):
    own = runpy.run_path(ROOT / "models" / "migration.py")["build"](moves.counts)
    with quietly():
        plain = cr.MigrationModel(smooth_pd=False, pool_rho=False).to_pymc(moves, form="plain")
    rng = np.random.default_rng(0)
    point = {n: rng.normal(v, 0.2) for n, v in own.initial_point().items()}
    # The file has each grade's own part of its factor in place of the whole.
    share = expit(point["global_loading_interval__"])
    weight, periods = np.sqrt(1 - share**2), len(moves.moves)
    mapped = point | {
        "factor": (share * point["global_factor"][:, None] + weight * point["own_factor"]).T
    }
    mapped["move_tie_interval__"] = point["move_tie_logodds__"]
    values = {n: np.reshape(mapped[n], v.shape) for n, v in plain.initial_point().items()}
    found = [m.compile_logp(mode="FAST_COMPILE")(p) for m, p in ((own, point), (plain, values))]
    assert found[0] - periods * np.log(weight).sum() == pytest.approx(found[1], rel=1e-9)


def test_the_long_run_matrix_holds_the_simulated_truth(migration_fit):
    assert migration_fit.passed
    table = migration_fit.matrix(level=0.99).set_index(["sector", "to"])
    np.testing.assert_allclose(table.groupby("sector")["mean"].sum(), 1)
    # In data/simulate.py, 5% of survivors fall and 8% rise, while 6% are withdrawn.
    for cell, truth in {("BBB", "BB"): 0.05 / 0.94, ("BBB", "A"): 0.08 / 0.94}.items():
        assert table.loc[cell, "lower"] < truth < table.loc[cell, "upper"]
    assert 0 < table.loc[("A", "CCC"), "mean"] < table.loc[("A", "BBB"), "mean"] / 100
    leaving = migration_fit.matrix(withdrawn="leave").query("to == 'withdrawn' and sector == 'A'")
    assert leaving["mean"].item() == pytest.approx(0.06, abs=0.01)


def test_a_fitted_periods_matrix_follows_its_defaults(migration_fit):
    rates = migration_fit.history.rates["CCC"]
    worst, best = (
        migration_fit.matrix(period).query("sector == 'CCC' and to == 'default'")["mean"].item()
        for period in (rates.idxmax(), rates.idxmin())
    )
    assert rates.min() < best < rates.mean() < worst < rates.max()
    with pytest.raises(cr.InputError, match="fitted periods are"):
        migration_fit.matrix(1990)


@pytest.mark.parametrize("withdrawn", ["adjust", "leave"])
def test_lifetime_pd_multiplies_each_paths_matrices(migration_fit, withdrawn):
    paths = cr.analysis.forecast_paths(migration_fit, 4, withdrawn=withdrawn, paths=100).squeeze()
    states = [*migration_fit.sectors, "default"]
    drawn = np.stack([paths[f"migration[{state}]"] for state in states], -1).transpose(1, 2, 0, 3)
    for path, matrices in enumerate(drawn[:5]):
        product = np.linalg.multi_dot([np.vstack([m, np.eye(len(states))[-1]]) for m in matrices])
        np.testing.assert_allclose(paths["cumulative_pd"][:, path, -1], product[:-1, -1])
    assert np.allclose(drawn.sum(axis=-1), 1) == (withdrawn == "adjust")


def test_the_moves_ahead_are_tied_to_the_defaults(migration_fit):
    fixed = {"move_rho": 0.05, "move_tie": 0.6, "global_loading": 0.9, "concentration": 1e9}
    posterior = migration_fit.posterior
    posterior = posterior.assign({n: 0 * posterior[n] + value for n, value in fixed.items()})
    posterior["move"] = 0 * posterior["move"] + posterior["move"].mean(("chain", "draw"))
    posterior = posterior.assign({n: 0 * posterior[n] for n in posterior if n.endswith("theta")})
    paths = cr.analysis.forecast_paths(replace(migration_fit, posterior=posterior), 1).squeeze()
    shift = ndtri(1 - paths["migration[A]"] / (1 - paths["migration[default]"])).sel(sector="A")
    assert shift.std() == pytest.approx(np.sqrt(0.05 / 0.95), rel=0.02)
    assert stats.pearsonr(shift, paths["factor"].sel(sector="B"))[0] == pytest.approx(
        -0.54, abs=0.02
    )


def test_without_migration_a_lifetime_pd_of_grades_carries_a_caution(moodys_fit, static_fit):
    with pytest.warns(cr.DataWarning, match="keeps each obligor in its grade"):
        assert cr.forecast(moodys_fit, 2, paths=100)["cautions"].str.contains("no migration").all()
    for fit, horizon in ((moodys_fit, 1), (static_fit, 8)):
        assert not cr.forecast(fit, horizon, paths=100)["cautions"].str.contains("migration").any()
    with pytest.raises(cr.InputError, match="no moves of grade"):
        cr.forecast(static_fit, withdrawn="leave")


@pytest.mark.study
def test_a_scenario_moves_the_matrix_and_the_provision(tmp_path):
    rng, years = np.random.default_rng(0), np.arange(2000, 2016)
    gdp, cuts = rng.normal(2, 2, len(years)), ndtri([[0.1, 0.01], [0.9, 0.1], [0.99, 0.85]])
    rows = []
    for year, shift in zip(years, -0.1 * (gdp - 2) + rng.normal(0, 0.05, len(years)), strict=True):
        shares = -np.diff(ndtr(cuts + shift), prepend=1, append=0)
        rates = ndtr(ndtri([0.002, 0.02, 0.15]) + shift + rng.normal(0, 0.1, 3))[:, None]
        for grade, own in zip(
            "123", rng.multinomial(800, np.hstack([(1 - rates) * shares, rates])), strict=True
        ):
            rows += [
                (year, f"R{grade}", *cell)
                for cell in zip(["R1", "R2", "R3", "D"], own, strict=True)
            ]
    pd.DataFrame(rows, columns=["year", "from", "to", "obligors"]).to_csv(
        tmp_path / "moves.csv", index=False
    )
    for name, (first, values) in {
        "past": (2000, gdp),
        "good": (2016, [3, 3]),
        "bad": (2016, [-2, -2]),
    }.items():
        pd.DataFrame({"year": first + np.arange(len(values)), "gdp": values}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    options = "--model", "migration", "--macro", tmp_path / "past.csv", "--covariate", "gdp:level:0"
    run_command(
        "fit", tmp_path / "moves.csv", *options, "--seed", 1, "--time-limit", 200, "--out", tmp_path
    )
    slope = cr.load(tmp_path).intervals("move_beta", level=0.99).iloc[0]
    assert slope["lower"] < -0.1 < slope["upper"] < -0.05
    scenarios = {name: tmp_path / f"{name}.csv" for name in ("good", "bad")}
    table = cr.forecast(tmp_path, scenario=scenarios, weights={"good": 0.7, "bad": 0.3}, paths=2000)
    for parameter in ("migration[R3]", "cumulative_pd"):
        own = table[(table["parameter"] == parameter) & (table["sector"] == "R2")]
        good, bad, weighted = own.query("period == '2017'")["mean"]
        assert bad > 2 * good
        assert weighted == pytest.approx(0.7 * good + 0.3 * bad)
    assert "bad" in cr.plot.migration(table, 2017, scenario="bad").get_title("left")


def test_a_saved_fit_keeps_its_moves(migration_fit, tmp_path):
    migration_fit.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path)
    assert loaded.model == migration_fit.model
    np.testing.assert_array_equal(loaded.migrations.counts, migration_fit.migrations.counts)
    pd.testing.assert_frame_equal(loaded.matrix(2016), migration_fit.matrix(2016))


def test_the_report_has_the_matrix_the_system_and_the_provision(migration_fit, tmp_path):
    thinned(migration_fit).save(tmp_path / "fit.nc")
    run_command("report", tmp_path, "--pd", "example:pds", "--rho", 0.1, "--ecl", "example:loans")
    text = (tmp_path / "report.html").read_text("utf-8")
    for words in ("The migration matrix", "by starting grade", "All grades together", "by stage"):
        assert words in text


def test_excluded_and_thin_periods_are_fitted(moves):
    fit = fitted(cr.MigrationModel(), moves.select(exclude=[("2018", "2018")]), draws=100, chains=1)
    with quietly():
        table = cr.forecast(fit, 2, paths=100)
    assert table.query("parameter == 'migration[A]'")["period"].unique().tolist() == [
        "2019",
        "2020",
    ]


def test_a_migration_fit_of_format_3_opens():
    fit = cr.load(ROOT / "tests" / "fixtures" / "format_3" / "migration.nc")
    assert fit.model == replace(MODEL, pool_slopes=False)
    expected = cr.migrations("example:records").select(start=2020).counts
    np.testing.assert_array_equal(fit.migrations.counts, expected)
    cell = fit.matrix().query("sector == 'B' and to == 'CCC'")
    assert cell["mean"].item() == pytest.approx(0.0540749, rel=1e-5)
