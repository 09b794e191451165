"""How often the cautions and the predictive checks fire, on right and on wrong models. Simulated.

python benchmarks/cautions.py [false_alarms] [power]
"""

import warnings

import numpy as np
import pandas as pd
from processes import serve
from scipy.special import ndtr, ndtri

import creditrho as cr

AR1 = cr.Model(factor=cr.AR1())
KINDS = ("level", "long cycle", "leftover shocks", "PD mostly prior")
GRADES = {"BBB": (0.003, 1000), "BB": (0.01, 600), "B": (0.05, 500), "CCC": (0.2, 60)}


def persistent(shocks: np.ndarray, theta: float) -> np.ndarray:
    paths = shocks.copy()
    for t in range(1, len(paths)):
        paths[t] = theta * paths[t - 1] + np.sqrt(1 - theta**2) * shocks[t]
    return paths


def grades(cycle: np.ndarray, own: np.ndarray, rng: np.random.Generator) -> cr.History:
    """Counts of four grades with a rho of 10%, whose factors owe 80% to the shared cycle."""
    pds, sizes = np.array(list(GRADES.values())).T
    factor = np.sqrt(0.8) * cycle[:, None] + np.sqrt(0.2) * own
    defaults = rng.binomial(sizes.astype(int), ndtr((ndtri(pds) - 0.1**0.5 * factor) / 0.9**0.5))
    frame = pd.DataFrame(defaults, 1981 + np.arange(len(cycle)), list(GRADES))
    return cr.History.from_counts(frame, frame * 0 + sizes)


def fired(fit: cr.Fit) -> pd.DataFrame:
    """By sector and kind. A sector without any default is rightly said to be mostly prior."""
    found = {(e.sector, "PD mostly prior" if e.about == "pd" else e.kind) for e in fit.cautions}
    sectors = [name for name in fit.sectors if fit.history.rates[name].any()]
    return pd.DataFrame([[(s, kind) in found for kind in KINDS] for s in sectors], columns=KINDS)


def false_alarms(histories: int = 100) -> None:
    rows = {}
    for model, theta in ((cr.Model(), None), (AR1, 0.3), (AR1, 0.6), (AR1, 0.9)):
        for periods, size in ((7, 1000), (20, 1000), (20, None), (100, None)):
            truth = {"pd": 0.01, "rho": 0.1} | ({} if theta is None else {"theta": theta})
            sectors = {str(number): truth for number in range(histories)}
            history = model.simulate(sectors, periods, obligors=size, seed=periods)
            fit = model.fit(history, seed=1, time_limit=60)
            rows[f"theta {theta}, {periods} {'counts' if size else 'rates'}"] = fired(fit).mean()
    rng, model = np.random.default_rng(0), cr.JointModel(factor=cr.AR1())
    panels = (persistent(rng.normal(size=(20, 5)), 0.6) for _ in range(histories // 4))
    fits = (model.fit(grades(e[:, 0], e[:, 1:], rng), seed=1, time_limit=60) for e in panels)
    rows["joint, theta 0.6, 20 counts"] = pd.concat(map(fired, fits)).mean()
    print(pd.DataFrame(rows).T.to_string(float_format="{:.1%}".format))


def power(panels: int = 20, years: int = 30) -> None:
    """The share of sectors that miss each check at 1%, under a joint fit with no memory."""
    rng, rows = np.random.default_rng(1), {}
    spells = np.where(np.arange(years) // (years // 3) == 1, 1.65, 0.37)
    cycles = {
        "right model": lambda shocks: shocks,
        "theta 0.8": lambda shocks: persistent(shocks, 0.8),
        "one year at 5 sd": lambda shocks: np.where(np.arange(years)[:, None] == 9, -5, shocks),
        "a volatile decade": lambda shocks: shocks * spells[:, None],
        "two regimes": lambda shocks: 0.97 * np.sign(shocks[:, :1]) + 0.24 * shocks,
    }
    for name, shaped in cycles.items():
        tables = []
        for _ in range(panels):
            factors = shaped(rng.normal(size=(years, 5)))
            history = grades(factors[:, 0], factors[:, 1:], rng)
            fit = cr.JointModel().fit(history, seed=1, time_limit=60)
            tables.append(cr.analysis.predictive_checks(fit))
        table = pd.concat(tables)
        rows[name] = (table["p_value"] < 0.01).groupby(table["parameter"], sort=False).mean()
    print(pd.DataFrame(rows).T.to_string(float_format="{:.0%}".format))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    serve(globals(), [false_alarms, power])
