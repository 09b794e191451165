"""The diagnostics and the SMC that creditrho writes itself, beside the libraries' own.

python benchmarks/hand_written.py [diagnostics] [smc]
"""

import itertools

import numpy as np
from processes import job, serve, timed

import creditrho as cr


def diagnostics() -> None:
    """R-hat, bulk ESS and tail ESS of a path of 100 periods."""
    from arviz_stats.base import array_stats as arviz

    from creditrho.sampler.convergence import convergence

    def library(draws):
        axes = {"chain_axis": 0, "draw_axis": 1}
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
        return arviz.rhat(draws, **axes), arviz.ess(draws, method="bulk", **axes), tail

    draws = np.random.default_rng(0).normal(size=(4, 1000, 100))
    own, other = (min(timed(each, draws)[0] for _ in range(5)) for each in (convergence, library))
    print(f"diagnostics: {own:.3f} s, ArviZ {other:.3f} s, {other / own:.1f} times")


def free_fit(own: bool, counted: bool) -> dict:
    model = cr.Model(correlation=cr.Recursive(2, "free"))
    history = cr.datasets.quarterly().select("mortgages")
    if counted:
        truth = {"pd": 0.02, "rho": 0.08, "alpha1": 0.5, "alpha2": 0.02}
        history = model.simulate(truth, 60, obligors=500, seed=1)
    if own:
        fit = model.fit(history, seed=1)
    else:
        import pymc as pm

        class Tolerant(pm.smc.kernels.IMH):
            """PyMC's own kernel stops at the NaN density of a particle that has run away."""

            def update_beta_and_weights(self):
                self.likelihood_logp = np.nan_to_num(self.likelihood_logp, nan=-1e300)
                super().update_beta_and_weights()

        graph = model.to_pymc(history)
        idata = pm.sample_smc(
            1000, Tolerant, chains=4, model=graph, random_seed=1, progressbar=False
        )
        fit = cr.from_pymc(idata, history)
    return {**fit.verdicts[["verdict", "r_hat", "ess_bulk"]].iloc[0].to_dict()}


def smc() -> None:
    """Free persistence: four runs of 1,000 particles, on the same PyMC model, with warm caches."""
    for counted, own in itertools.product((False, True), (True, False)):
        found = [job(free_fit, own, counted) for _ in range(2)][-1]
        print("counts" if counted else "rates", "creditrho" if own else "pm.sample_smc", found)


if __name__ == "__main__":
    serve(globals(), [diagnostics, smc])
