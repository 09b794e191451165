"""Generated tables, written in random combinations of forms, read back as they were."""

import numpy as np
import pandas as pd
import pytest

import creditrho as cr

SPELLINGS = {
    "Y": ["%Y", "%Y-%m-%d", "%d.%m.%Y"],
    "Q": ["%YQ%q", "%Y:Q%q", "Q%q %Y", "%Y Q%q", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y"],
    "M": ["%Y-%m", "%b %Y", "%Y-%m-%d", "%d/%m/%Y"],
}


def write(rng, tmp_path, table, index):
    """`table` has text cells with "." as decimal mark."""
    separator = rng.choice([",", ";", "\t", "|"])
    if separator != "," and rng.random() < 0.5:
        numeric = [name for name in table if name not in ("period", "sector")]
        table[numeric] = table[numeric].map(lambda cell: cell.replace(".", ","))
    table = table.replace("", rng.choice(["", "NA", "ND", "n/a", "-", "."]))
    text = table.to_csv(sep=separator, index=index, lineterminator=rng.choice(["\n", "\r\n"]))
    text = rng.choice(["", "Our portfolio\n\n"]) + text + rng.choice(["", "\n\nSource: internal\n"])
    path = tmp_path / "table.txt"
    path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return path


def blank_table(rng):
    frequency = rng.choice(list(SPELLINGS))
    periods = pd.period_range(
        str(rng.integers(1970, 2010)), periods=rng.integers(5, 30), freq=frequency
    )
    names = ["Crédit auto", "Ba", "C&I", "SME north"][: rng.integers(1, 5)]
    return pd.DataFrame(0.0, periods, names), periods.strftime(
        str(rng.choice(SPELLINGS[frequency]))
    )


@pytest.mark.parametrize("seed", range(120))
def test_rates(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rates, labels = blank_table(rng)
    rates += rng.integers(-5, 900, rates.shape) / 10_000
    rates.iloc[2, 0] = np.nan
    form = rng.choice(["{:.4f}", "{:.2%}"])
    table = rates.map(form.format, na_action="ignore").fillna("").set_axis(labels.rename("period"))
    table = table.iloc[:: rng.choice([1, -1])]
    layout = rng.choice(["wide", "long", "transposed"])
    if layout == "long":
        table = table.reset_index().melt("period", var_name="sector", value_name="rate")
    table = table.T.copy() if layout == "transposed" else table.copy()
    history = cr.read(write(rng, tmp_path, table, index=layout != "long"))
    pd.testing.assert_frame_equal(history.rates, rates, check_names=False, atol=1e-15)


@pytest.mark.parametrize("seed", range(40))
def test_counts(tmp_path, seed):
    rng = np.random.default_rng(seed)
    blank, labels = blank_table(rng)
    obligors = blank + rng.integers(1, 50_000, blank.shape)
    defaults = blank + rng.binomial(obligors.astype(int), 0.01)
    style = rng.choice(["{:.0f}", "{:,.0f}"])
    parts = {"defaults": defaults, "obligors": obligors}
    parts = {n: f.map(style.format).set_axis(labels.rename("period")) for n, f in parts.items()}
    if rng.random() < 0.5:
        table = pd.concat([f.add_suffix(f"_{name}") for name, f in parts.items()], axis=1)
    else:
        table = pd.DataFrame({n: f.rename_axis(columns="sector").stack() for n, f in parts.items()})
    history = cr.read(write(rng, tmp_path, table.reset_index(), index=False))
    pd.testing.assert_frame_equal(history.defaults, defaults, check_names=False)
    pd.testing.assert_frame_equal(history.obligors, obligors, check_names=False)
