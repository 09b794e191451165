"""Ratios and groups in the comparison of sectors."""

import io

import numpy as np
import pandas as pd
import pytest
from comparing_sectors import panel
from support import AR1, fitted, one, run_command

import creditrho as cr

GROUPS = {"high": ["B", "D"], "low": ["A", "C"]}


@pytest.fixture(scope="module")
def joint():
    return fitted(cr.load_model("joint"), panel("alike", "rates", 0))


def test_groups_are_compared_by_their_means(joint):
    rho = joint.draws("rho")
    ratio = rho.sel(sector=GROUPS["high"]).mean("sector") / rho.sel(sector=GROUPS["low"]).mean(
        "sector"
    )
    tables = cr.compare_sectors(joint, scale="ratio", groups=GROUPS)
    (row,) = tables.pairs.itertuples()
    assert (row.sector, row.other, row.scale) == ("high", "low", "ratio")
    assert [row.lower, row.median, row.upper] == pytest.approx(
        np.quantile(ratio, [0.025, 0.5, 0.975])
    )
    first = one(tables.ranks, "rank_1", sector="high")
    assert [row.probability, first] == pytest.approx([(ratio > 1).mean().item()] * 2)


def test_separate_fits_of_a_shared_cycle_are_told_of_the_joint_model(joint):
    separate = fitted(AR1, joint.history)
    with pytest.warns(cr.DataWarning, match="joint fit would compare the sectors more sharply"):
        wide = cr.compare_sectors(separate, scale="ratio").pairs
    narrow = cr.compare_sectors(joint, scale="ratio").pairs
    assert (narrow["upper"] / narrow["lower"] < wide["upper"] / wide["lower"] / 3).all()
    assert wide.attrs["cautions"].of_kind("shared cycle")


def test_independent_sectors_are_not(awkward_fit):
    assert not cr.compare_sectors(awkward_fit).pairs.attrs["cautions"].of_kind("shared cycle")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "factor", "scale": "ratio"}, "ratios mean nothing"),
        ({"scale": "ratios"}, "Did you mean 'ratio'"),
        ({"groups": {"one": ["A"]}}, "two groups"),
        ({"groups": {"one": ["A"], "none": []}}, "maps each name"),
        ({"groups": {"one": ["A"], "other": ["E"]}}, "Unknown sector"),
        ({"groups": GROUPS, "sectors": ["A"]}, "Both sectors and groups"),
    ],
)
def test_what_cannot_be_compared_is_refused(joint, options, message):
    with pytest.raises(cr.InputError, match=message):
        cr.compare_sectors(joint, **options)


def test_the_command_the_figure_and_the_report_give_the_same_ratio(joint, tmp_path):
    joint.save(path := tmp_path / "fit.nc")
    groups = ["--group", "high=B, D", "--group", "low=A", "--group", "low=C"]
    table = pd.read_csv(
        io.StringIO(run_command("compare", path, "--scale", "ratio", *groups).stdout)
    )
    expected = one(cr.compare_sectors(joint, scale="ratio", groups=GROUPS).pairs)
    assert one(table) == pytest.approx(expected)

    ax = cr.plot.contrasts(joint, groups=GROUPS)
    assert ax.lines[0].get_xdata() == pytest.approx([expected])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["high ÷ low"]

    cr.report(joint, tmp_path / "report.html")
    ratio = one(cr.compare_sectors(joint, sectors=["B", "A"], scale="ratio").pairs)
    assert (
        f"{ratio:.1f} ["
        in (tmp_path / "report.html").read_text(encoding="utf-8").partition("How many times")[2]
    )


def test_a_ratio_is_not_exported_in_percent(joint, tmp_path):
    pairs = cr.compare_sectors(joint, scale="ratio", groups=GROUPS).pairs
    text = cr.export(pairs, tmp_path / "pairs.md").read_text("utf-8")
    assert f"{pairs['median'].item():.1f} " in text
