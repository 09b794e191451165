"""creditrho beside the plain PyMC files in models/, on the simulated quarterly panel.

Each side is run once to fill its caches, and then timed. Use an otherwise idle machine.

    python benchmarks/speed.py [time_varying] [static]
"""

import runpy
import statistics
from pathlib import Path

from processes import job, serve, timed

TERMS, WINDOW = ["gdp:growth:4", "hpi:growth:4"], 2
MODELS = Path(__file__).parent.parent / "models"


def own_fits(name: str, sectors: int) -> dict:
    import creditrho as cr

    moving = name == "time-varying"
    model = cr.load_model(name, **({"covariates": TERMS, "window": WINDOW} if moving else {}))
    history, macro = cr.datasets.quarterly(), cr.datasets.quarterly_macro()
    runs = [
        timed(model.fit, history.select(sector), macro=macro, seed=1)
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
    build = runpy.run_path(MODELS / f"{name.replace('-', '_')}.py")["build"]

    def fit(values):
        model = build(values) if name == "static" else build(values, terms, WINDOW)
        options = {"chains": 4, "random_seed": 1, "progressbar": False}
        return pm.sample(model=model, target_accept=0.8 if name == "static" else 0.9, **options)

    runs = [timed(fit, rates[sector]) for sector in rates.columns[:sectors]]
    checks = [timed(lambda idata=idata: az.ess(idata).dataset) for _, idata in runs]
    return {
        "each": [seconds for seconds, _ in runs],
        "ess": [min(float(values.min()) for values in ess.values()) for _, ess in checks],
        "divergences": sum(int(idata.sample_stats["diverging"].sum()) for _, idata in runs),
        "rho": float(runs[0][1].posterior["rho"].mean()),
        "unasked": sum(seconds for seconds, _ in checks),
    }


def report(name: str, sectors: int, warm: bool = True) -> None:
    results = {}
    for side, function in {"creditrho": own_fits, "plain PyMC": plain_fits}.items():
        if warm:
            job(function, name, 1)
        found = results[side] = job(function, name, sectors)
        # Computing the baseline's ESS is the benchmark's work, and is not held against it.
        found["seconds"] -= found.get("unasked", 0)
        found["further"] = statistics.mean(found["each"][1:] or [float("nan")])
        print(
            f"{name}, {sectors} sectors, {side}: {found['seconds']:.1f} s in all, "
            f"{found['further']:.2f} s for each further sector, {found['GB']:.2f} GB, least bulk "
            f"ESS {[round(ess) for ess in found['ess']]}, {found['divergences']} divergences, "
            f"first sector's mean rho {found['rho']:.4f}"
        )
    own, plain = results.values()
    ratios = [plain[key] / own[key] for key in ("seconds", "further")]
    print(f"  {ratios[0]:.1f} times faster in all, {ratios[1]:.1f} times for each further sector")


def time_varying() -> None:
    report("time-varying", 5)


def static() -> None:
    """The first result in a new process; then refits on new data in a live one."""
    report("static", 1)
    report("static", 5, warm=False)


if __name__ == "__main__":
    serve(globals(), [time_varying, static])
