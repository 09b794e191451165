"""The IRB formulas applied to a book."""

from typing import Any

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.errors import warn
from creditrho.reading.books.read import read_book
from creditrho.reading.tables.sources import Source
from creditrho.theory import basel
from creditrho.theory.basel import Rules
from creditrho.theory.ranges import checked_flags

#: Capital per unit of risk-weighted assets.
CAPITAL_RATIO = 0.08


def _filled(book: pd.DataFrame, name: str, default: float) -> Array:
    return book[name].fillna(default).to_numpy() if name in book else np.full(len(book), default)


def _short_term(book: pd.DataFrame) -> np.ndarray:
    """Which rows are exempt from the one-year floor on maturity."""
    if "short_term" not in book:
        return np.zeros(len(book), dtype=bool)
    flags = book["short_term"]
    return checked_flags("The book's short_term", np.where(flags.isna(), False, flags))


def checked_book(source: Source, **options: Any) -> pd.DataFrame:
    """The book, with a warning for each thing that the formulas will have to assume."""
    book = read_book(source, **options)
    classes, pds = book["exposure_class"], book["pd"].to_numpy()
    has_maturity = classes.isin([name for name in basel.CLASSES if basel.has_maturity(name)])
    assumptions = {
        "of class sme have no sales, so they get no size reduction. Add a sales column.": (
            (classes == "sme") & np.isnan(_filled(book, "sales", np.nan))
        ),
        "of class sme have sales above 500, so they get no size reduction. Check that sales are "
        "in € million.": (classes == "sme") & (_filled(book, "sales", 0) > 500),
        "have a maturity above 30, which counts as 5 years. Check that it is not in months.": (
            has_maturity & (_filled(book, "maturity", 0) > 30)
        ),
        "are short_term but have no maturity, so it counts as 2.5 years. Give it in years, in a "
        "maturity column.": (
            has_maturity & _short_term(book) & np.isnan(_filled(book, "maturity", np.nan))
        ),
        "are in default without a best estimate of the loss, which is taken to be the LGD, so "
        "they need no capital. Add an elbe column.": (
            (pds == 1) & np.isnan(_filled(book, "elbe", np.nan))
        ),
        f"have a PD below {basel.LEAST_ADJUSTED_PD:g}, near the pole of the maturity adjustment, "
        "which is held at its value for that PD.": (
            (classes == "sovereign") & (pds > 0) & (pds < basel.LEAST_ADJUSTED_PD)
        ),
    }
    for text, rows in assumptions.items():
        if rows.any():
            message = f"{rows.sum()} of the book's rows (the first is loan {np.argmax(rows) + 1})"
            warn(f"{message} {text}")
    return book


def regulatory_columns(book: pd.DataFrame, rules: Rules) -> dict[str, Array]:
    """correlation, risk_weight, rwa and expected_loss, for each row."""
    pds, lgd, ead = (book[name].to_numpy() for name in ("pd", "lgd", "ead"))
    maturity, sales = _filled(book, "maturity", basel.DEFAULT_MATURITY), _filled(book, "sales", 50)
    short_term = _short_term(book)
    correlation, weight, floored = np.empty((3, len(book)))
    for name, rows in book.groupby("exposure_class").indices.items():
        correlation[rows] = basel.basel_correlation(pds[rows], name, sales=sales[rows], rules=rules)
        floored[rows] = basel.floored_pd(pds[rows], name, rules)
        weight[rows] = basel.risk_weight(
            pds[rows],
            lgd[rows],
            name,
            maturity=maturity[rows],
            sales=sales[rows],
            rules=rules,
            short_term=short_term[rows],
        )
    best_estimate = _filled(book, "elbe", np.nan)
    best_estimate, defaulted = np.where(np.isnan(best_estimate), lgd, best_estimate), pds == 1
    in_default = 12.5 * basel.scaling_factor(rules) * np.maximum(lgd - best_estimate, 0)
    weight = np.where(defaulted, in_default, weight)
    return {
        "correlation": np.where(defaulted, np.nan, correlation),
        "risk_weight": weight,
        "rwa": weight * ead,
        "expected_loss": np.where(defaulted, best_estimate, floored * lgd) * ead,
    }


def total_rwa(
    loans: pd.DataFrame, rules: Rules, *, pds: Array | None = None, rhos: Array | None = None
) -> Array:
    """Return performing loans' total RWA at each of `pds` or `rhos`, used for every loan."""
    amount = (loans["ead"] * loans["lgd"]).to_numpy()
    maturity = _filled(loans, "maturity", basel.DEFAULT_MATURITY)
    maturity = basel.effective_maturity(maturity, _short_term(loans))
    # The weight is linear in LGD and maturity, so loans that agree in the rest can be merged.
    keys = {"class": loans["exposure_class"].to_numpy()}
    # The exception is a sovereign under a year, whose weight can stop at zero.
    keys["term"] = np.where(keys["class"] == "sovereign", np.minimum(maturity, 1), 1)
    if pds is None:
        keys["pd"] = loans["pd"].to_numpy()
    if rhos is None:
        keys["sales"] = np.where(
            keys["class"] == "sme", _filled(loans, "sales", 50).clip(5, 50), 50
        )
    merged = pd.DataFrame(keys | {"amount": amount, "years": amount * maturity})[amount > 0]
    merged = merged.groupby(list(keys), as_index=False).sum()
    total = np.zeros(len(rhos if pds is None else pds))  # type: ignore[arg-type]
    for name, group in merged.groupby("class"):
        for start in range(0, len(group), step := max(1, 2_000_000 // (len(total) + 1))):
            part = {
                key: values.to_numpy()[start : start + step, None] for key, values in group.items()
            }
            total += basel.risk_weight(
                part["pd"] if pds is None else pds,
                part["amount"],
                name,
                maturity=part["years"] / part["amount"],
                sales=part.get("sales", 50),
                rules=rules,
                correlation=rhos,
                # Each loan has had its own floor already.
                short_term=True,
            ).sum(axis=0)
    return total
