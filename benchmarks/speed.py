"""creditrho beside Stan, NumPyro and the plain PyMC files, on the simulated quarterly panel.

Each side is run once to fill its caches, and then timed three times, in turn with the others. Use
an otherwise idle machine, and install the `benchmarks` extra. Stan is timed if CMDSTAN is set.

    python benchmarks/speed.py [time_varying] [plain_pymc] [static]
"""

import os
import runpy
import shutil
import statistics
from pathlib import Path

from processes import job, serve, timed

TERMS, WINDOW = ["gdp:growth:4", "hpi:growth:4"], 2
RUNS = 3
#: Every side gets these, which are creditrho's own for this model, and 4 chains of 1,000 draws.
TUNE, TARGET = 400, 0.93
MODELS = Path(__file__).parent.parent / "models"
SCRATCH = Path(__file__).parent.parent / "build" / "speed"


def own_fits(name: str, sectors: int) -> dict:
    import creditrho as cr

    moving = name == "time-varying"
    model = cr.load_model(name, **({"covariates": TERMS, "window": WINDOW} if moving else {}))
    history, macro = cr.datasets.quarterly(), cr.datasets.quarterly_macro()
    options = {"tune": TUNE, "target_accept": TARGET}
    runs = [
        timed(model.fit, history.select(sector), macro=macro, seed=1, **options)
        for sector in history.sectors[:sectors]
    ]
    return {
        "each": [seconds for seconds, _ in runs],
        "ess": [fit.verdicts["ess_bulk"].item() for _, fit in runs],
        "divergences": sum(fit.verdicts["divergences"].item() for _, fit in runs),
        "rho": float(runs[0][1].draws("rho").mean()),
    }


def plain_fits(name: str, sectors: int) -> dict:
    import arviz as az
    import pymc as pm

    import creditrho as cr

    rates, macro = cr.datasets.quarterly().rates, cr.datasets.quarterly_macro()
    terms = macro[["gdp", "hpi"]].pct_change().shift(4).loc[rates.index]
    plain = runpy.run_path(MODELS / f"{name.replace('-', '_')}.py")
    build, start = plain["build"], plain.get("START")

    def fit(values):
        model = build(values) if name == "static" else build(values, terms, WINDOW)
        options = {"chains": 4, "initvals": start, "random_seed": 1, "progressbar": False}
        return pm.sample(model=model, tune=TUNE, target_accept=TARGET, **options)

    runs = [timed(fit, rates[sector]) for sector in rates.columns[:sectors]]
    checks = [timed(lambda idata=idata: az.ess(idata).dataset) for _, idata in runs]
    return {
        "each": [seconds for seconds, _ in runs],
        "ess": [min(float(values.min()) for values in ess.values()) for _, ess in checks],
        "divergences": sum(int(idata.sample_stats["diverging"].sum()) for _, idata in runs),
        "rho": float(runs[0][1].posterior["rho"].mean()),
        "unasked": sum(seconds for seconds, _ in checks),
    }


def numpyro_fits(name: str, sectors: int, chain_method: str) -> dict:
    """The model of models/time_varying.py, with the data as arguments of the compiled code."""
    import numpyro

    numpyro.set_host_device_count(4 if chain_method == "parallel" else 1)
    numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    import numpyro.distributions as dist
    from jax.scipy.special import expit, logit, ndtri

    jax.config.update("jax_compilation_cache_dir", str(SCRATCH / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    rates, standardised = inputs()

    def model(probits):
        h = numpyro.sample("h", dist.Normal(-2, 1))
        beta = numpyro.sample("beta", dist.Normal(0, 0.5).expand([2]))
        loading = numpyro.sample("loading", dist.HalfNormal(0.5))
        a1 = numpyro.sample("a1", dist.Uniform(0, 4))
        a2 = numpyro.sample("a2", dist.HalfNormal(0.5))
        rest, threshold = loading**2 / (1 + loading**2), h + standardised @ beta

        def step(state, inputs):
            (last_rho, squares), (h_t, probit_t) = state, inputs
            rho = expit(logit(rest) + a1 * (last_rho - rest) + a2 * (squares.mean() - 1))
            factor = (h_t - jnp.sqrt(1 - rho) * probit_t) / jnp.sqrt(rho)
            return (rho, jnp.append(squares[1:], factor**2)), rho

        _, rho = jax.lax.scan(step, (rest, jnp.ones(WINDOW)), (threshold, probits))
        numpyro.deterministic("rho", rho)
        spread = dist.Normal(threshold / jnp.sqrt(1 - rho), jnp.sqrt(rho / (1 - rho)))
        numpyro.sample("probit", spread, obs=probits)

    # From NumPyro's default start, a chain sticks where rho has run away.
    start = numpyro.infer.init_to_median
    kernel = numpyro.infer.NUTS(model, target_accept_prob=TARGET, init_strategy=start)
    options = {"num_chains": 4, "progress_bar": False, "jit_model_args": True}
    options |= {"num_warmup": TUNE, "num_samples": 1000, "chain_method": chain_method}
    sampler = numpyro.infer.MCMC(kernel, **options)

    def fit(values):
        sampler.run(jax.random.key(1), ndtri(values.to_numpy()))
        draws = jax.device_get(sampler.get_samples(group_by_chain=True))
        return draws, int(sampler.get_extra_fields()["diverging"].sum())

    return summary([timed(fit, rates[sector]) for sector in rates.columns[:sectors]])


def stan_fits(name: str, sectors: int) -> dict:
    import cmdstanpy
    from scipy.special import ndtri

    source = shutil.copy2(Path(__file__).with_name("time_varying.stan"), SCRATCH)
    model = cmdstanpy.CmdStanModel(stan_file=source, stanc_options={"O1": True})
    rates, standardised = inputs()
    data = {"periods": len(rates), "terms": 2, "window": WINDOW, "standardised": standardised}
    options = {"chains": 4, "iter_warmup": TUNE, "adapt_delta": TARGET, "show_progress": False}
    # From Stan's own start, too, a chain can stick where rho has run away.
    options["inits"] = {"h": -2, "beta": [0, 0], "loading": 0.3, "a1": 2, "a2": 0.01}

    def fit(values):
        result = model.sample(data | {"probit": ndtri(values.to_numpy())}, seed=1, **options)
        draws = result.stan_variables()
        by_chain = {name: each.reshape(4, -1, *each.shape[1:]) for name, each in draws.items()}
        return by_chain, int(result.divergences.sum())

    return summary([timed(fit, rates[sector]) for sector in rates.columns[:sectors]])


def inputs() -> tuple:
    import pandas as pd

    rates, macro = (pd.read_parquet(SCRATCH / name) for name in ("rates", "macro"))
    terms = macro[["gdp", "hpi"]].pct_change().shift(4).loc[rates.index]
    return rates, ((terms - terms.mean()) / terms.std(ddof=0)).to_numpy()


def summary(runs: list) -> dict:
    checks = [timed(least_ess, draws) for _, (draws, _) in runs]
    return {
        "each": [seconds for seconds, _ in runs],
        "ess": [ess for _, ess in checks],
        "divergences": sum(divergences for _, (_, divergences) in runs),
        "rho": float(runs[0][1][0]["rho"].mean()),
        "unasked": sum(seconds for seconds, _ in checks),
    }


def least_ess(draws: dict) -> float:
    from creditrho.sampler.convergence import convergence

    return min(float(convergence(values)[1].min()) for values in draws.values())


def write_inputs() -> dict:
    """So that a peer's process does not pay for importing creditrho."""
    import creditrho as cr

    SCRATCH.mkdir(parents=True, exist_ok=True)
    cr.datasets.quarterly().rates.to_parquet(SCRATCH / "rates")
    cr.datasets.quarterly_macro().to_parquet(SCRATCH / "macro")
    return {}


def report(name: str, sectors: int, peers: dict, warm: bool = True) -> None:
    sides = {"creditrho": [own_fits]} | peers
    for function, *options in sides.values() if warm else ():
        job(function, name, 1, *options)
    runs = {side: [] for side in sides}
    for _ in range(RUNS):
        for side, (function, *options) in sides.items():
            found = job(function, name, sectors, *options)
            # Computing a peer's ESS is the benchmark's work, and is not held against it.
            found["seconds"] -= found.get("unasked", 0)
            runs[side].append(found | {"rate": sum(found["ess"]) / found["seconds"]})
    for side, own in runs.items():
        found = sorted(own, key=lambda run: run["seconds"])[RUNS // 2]
        further = statistics.mean(found["each"][1:] or [float("nan")])
        ratios = sorted(a["rate"] / b["rate"] for a, b in zip(runs["creditrho"], own, strict=True))
        print(
            f"{name}, {sectors} sectors, {side}, median run: {found['seconds']:.1f} s in all, "
            f"{further:.2f} s for each further sector, {found['GB']:.2f} GB, least bulk ESS "
            f"{list(map(round, found['ess']))}, {found['divergences']} divergences, first sector's "
            f"mean rho {found['rho']:.4f}; {found['rate']:.0f} effective draws a second. Run by "
            f"run, creditrho has {[round(ratio, 1) for ratio in ratios]} times as many."
        )


def time_varying() -> None:
    job(write_inputs)
    peers = {"Stan": [stan_fits]} if "CMDSTAN" in os.environ else {}
    # NumPyro's vectorised chains are half as fast as its parallel ones.
    report("time-varying", 5, peers | {"NumPyro": [numpyro_fits, "parallel"]})


def plain_pymc() -> None:
    report("time-varying", 5, {"plain PyMC": [plain_fits]})


def static() -> None:
    """The first result in a new process; then refits on new data in a live one."""
    report("static", 1, {"plain PyMC": [plain_fits]})
    report("static", 5, {"plain PyMC": [plain_fits]}, warm=False)


if __name__ == "__main__":
    serve(globals(), [time_varying, plain_pymc, static])
