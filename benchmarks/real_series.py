"""Long real default histories by year, as panels of related series."""

from pathlib import Path

import pandas as pd

import creditrho as cr


def yearly(path: Path) -> pd.DataFrame:
    """Whole years only."""
    rates = cr.read(path).rates
    years = rates.groupby(rates.index.asfreq("Y"))
    return years.mean().where(years.count() == years.size().max())


def tuning_panels(folder: Path) -> dict[str, pd.DataFrame]:
    """Those that the empirical priors come from."""
    return {
        "charge-offs": yearly(folder / "us_charge_offs_1991_2015.csv"),
        "delinquency": yearly(folder / "us_delinquency_1991_2015.csv"),
        "S&P": yearly(folder / "as-saved" / "grades_hist_pd.csv")[["BB", "B", "CCC/C"]],
        "Moody's": cr.datasets.moodys().rates[["Ba", "B", "Caa"]],
    }


def testing_panels(folder: Path) -> dict[str, pd.DataFrame]:
    """For testing alone: no prior may be chosen on these."""
    return {"states": yearly(folder / "us_foreclosure_starts_by_state.csv")}


def with_references(panel: pd.DataFrame):
    """Each series with the mean of the others, from after the last year in which that is 0."""
    for name in panel:
        reference = panel.drop(columns=name).mean(axis=1).rename("reference (fraction)")
        usable = (reference[::-1] > 0).cummin()[::-1]
        yield panel.loc[usable, name].dropna(), reference
