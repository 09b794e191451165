"""A rating system: each grade's defaults, and the survivors' moves between grades.

    defaults_kt ~ Binomial(obligors_kt, Φ((Φ⁻¹(PD_k) − √ρ_k f_kt) / √(1 − ρ_k)))
    f_kt = λ_k g_t + √(1 − λ_k²) e_kt,    u_t = tie·g_t + √(1 − tie²) e_t
    a survivor of grade i reaches j or worse with Φ((c_ij − √ρ_m u_t) / √(1 − ρ_m))

Belkin, Suchower and Forest move a whole matrix with one factor. Here the moves have their own, and
scatter around it. This is the posterior of `cr.MigrationModel(smooth_pd=False, pool_rho=False)`.
Run it with `python models/migration.py`.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import creditrho as cr


def build(counts: np.ndarray) -> pm.Model:
    """For counts by period, first grade and last state: the grades, default and withdrawn."""
    periods, grades, _ = counts.shape
    with pm.Model() as model:
        cycle = pm.Normal("global_factor", shape=periods)

        h = pm.Normal("h", -2, 1, shape=grades)
        loading = pm.HalfNormal("loading", 0.5, shape=grades)
        share = pm.Uniform("global_loading", 0, 1, shape=grades)
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))
        own = pm.Normal("own_factor", shape=(periods, grades))
        factor = share * cycle[:, None] + pt.sqrt(1 - share**2) * own
        chance = pm.math.invprobit((h - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho))
        pm.Binomial("defaults", counts.sum(axis=2), chance, observed=counts[..., grades])

        # The odds of a move against staying fall with its distance, so no move is impossible.
        start, end = np.nonzero(~np.eye(grades, dtype=bool))
        up, down = (pm.Normal(f"{way}grade_odds", -2.5, 1.5) for way in ("up", "down"))
        fall = pm.LogNormal("move_decay", 1, 0.4) * np.log(abs(end - start))
        odds = pm.Normal("move_odds", pt.switch(end < start, up, down) - fall, 1)
        shares = pt.special.softmax(pt.zeros((grades, grades))[start, end].set(odds), axis=1)
        cuts = pm.math.probit(pm.Deterministic("move", shares)[:, :0:-1].cumsum(axis=1)[:, ::-1])

        move_rho = pm.Deterministic(
            "move_rho", 1 - 1 / (1 + pm.HalfNormal("move_loading", 0.5) ** 2)
        )
        tie = pm.Beta("move_tie", 2, 2)
        u = pm.Normal("move_factor", tie * cycle, pt.sqrt(1 - tie**2))[:, None, None]
        worse = pm.math.invprobit((cuts - pt.sqrt(move_rho) * u) / pt.sqrt(1 - move_rho))
        ones = np.ones((periods, grades, 1))
        chances = pt.concatenate([ones, worse], axis=2) - pt.concatenate([worse, 0 * ones], axis=2)

        typical = pm.Normal("log_concentration", 5.5, 1.5)
        concentration = pm.LogNormal("concentration", typical, 0.7, shape=grades)
        moves = counts[..., :grades]
        pm.DirichletMultinomial(
            "moves", moves.sum(axis=2), concentration[:, None] * chances, observed=moves
        )
    return model


if __name__ == "__main__":
    idata = pm.sample(model=build(cr.migrations("example:records").counts), random_seed=1)
    print(idata.posterior["move"].mean(("chain", "draw")).to_pandas().round(3))
