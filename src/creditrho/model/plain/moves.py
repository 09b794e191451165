"""The survivors' moves, added to a model of the defaults. `model/moves.py` has the equations."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.data.periods import period_labels
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.migration_problem import MigrationProblem
from creditrho.model.parts.threshold import Macro
from creditrho.model.plain.pieces import dimension, variable
from creditrho.model.slots import CONCENTRATION_SPREAD


def add_moves(model: pm.Model, problem: MigrationProblem) -> pm.Model:
    grades, series = model.coords["sector"], problem.sectors[0]
    start, end = np.nonzero(~np.eye(len(grades), dtype=bool))
    with model:
        model.add_coord("other", grades)
        own = {name: variable(name, prior) for name, prior in problem.move_priors.items()}
        near = pt.switch(end < start, own["upgrade_odds"], own["downgrade_odds"])
        steps = dimension(
            "step", (f"{grades[i]} to {grades[j]}" for i, j in zip(start, end, strict=True))
        )
        odds = pm.Normal(
            "move_odds", near - own["move_decay"] * np.log(abs(end - start)), dims=steps
        )
        shares = pt.special.softmax(pt.zeros((len(grades),) * 2)[start, end].set(odds), axis=1)
        shares = pm.Deterministic("move", shares, dims=("sector", "other"))
        cuts = pm.math.probit(shares[:, :0:-1].cumsum(axis=1)[:, ::-1])
        rho = pm.Deterministic("move_rho", 1 - 1 / (1 + own["move_loading"] ** 2))
        lags = abs(np.subtract.outer(series.periods.asi8, series.periods.asi8))
        tie, over_time = own["move_tie"], own.get("move_theta", 0.0) ** lags
        factor = pm.MvNormal(
            "move_factor", tie * model["global_factor"], (1 - tie**2) * over_time, dims="period"
        )
        shift = -pt.sqrt(rho) * factor
        if isinstance(macro := problem.specification.parts.threshold, Macro):
            slopes = pt.stack([own[f"move_beta[{term}]"] for term in macro.terms])
            given = {"beta_per_sd": slopes, "memory": own.get("move_memory")}
            shift += macro.macro_effect(given, series, PYTENSOR)[0]
        concentration = pm.LogNormal(
            "concentration", own["log_concentration"], CONCENTRATION_SPREAD, dims="sector"
        )
        period, grade = np.nonzero(problem.moves.sum(axis=2))
        worse = pm.math.invprobit((cuts[grade] + shift[period, None]) / pt.sqrt(1 - rho))
        ones = np.ones((len(grade), 1))
        chances = pt.concatenate([ones, worse], axis=1) - pt.concatenate([worse, 0 * ones], axis=1)
        counts = problem.moves[period, grade]
        labels = period_labels(series.periods)
        rows = (f"{grades[k]}, {labels[t]}" for t, k in zip(period, grade, strict=True))
        pm.DirichletMultinomial(
            "moves",
            counts.sum(axis=1),
            concentration[grade, None] * chances,
            observed=counts,
            dims=(dimension("row", rows), "other"),
        )
    return model
