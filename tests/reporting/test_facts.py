"""Reports, figures and tables follow what the data are, and which fit a table came from."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import ROOT, one

import creditrho as cr
from creditrho.data.periods import first_numbered, period_labels
from creditrho.posterior.cautions import Caution, Cautions, cautions_of
from creditrho.reporting import html as html_writer
from creditrho.reporting.blocks import Picture, Table

SAVED = ROOT / "tests" / "fixtures"
#: A numbered period that is printed as the date that stands in for it.
STAND_IN = re.compile(r"(?<![\d.,])(18[0-2]\d|00\d\d|\dQ\d)(?![\d.,%])")

pytestmark = pytest.mark.filterwarnings("ignore::creditrho.CreditRhoWarning")


@pytest.fixture
def report_text(monkeypatch, tmp_path):
    """Return a report's words, with those of its figures, which are not rendered to save time."""

    def words(block):
        if isinstance(block, Table):
            return [block.caption, *(" | ".join(row) for row in [block.header, *block.rows])]
        if isinstance(block, Picture):
            ticks = (tick for ax in block.figure.axes for tick in ax.get_xticklabels())
            return [block.caption, "Ticks: " + " ".join(tick.get_text() for tick in ticks)]
        return [block.text]

    def page(document):
        lines = [document.title]
        for heading, blocks in list(document.sections.items())[:-1]:
            lines += [heading, *(line for block in blocks for line in words(block))]
        return "\n".join(lines)

    monkeypatch.setattr(html_writer, "page", page)
    return lambda fit, **tables: cr.report(fit, tmp_path / "r.html", **tables).read_text("utf-8")


@pytest.fixture(scope="module")
def grades():
    return cr.load(SAVED / "format_3" / "migration.nc")


@pytest.fixture(scope="module")
def macro_fit():
    fit = cr.load(SAVED / "format_2" / "macro.nc")
    # A saved fixture has too few draws to pass, and a failed sector has no findings.
    return replace(fit, verdicts=fit.verdicts.assign(verdict="passed"), findings=Cautions())


def with_facts(fit, **facts):
    return replace(fit, history=replace(fit.history, **facts))


def numbered(fit, first, frequency):
    """Return the same fit, as if its periods had the numbers from `first` on."""
    shift = first_numbered(frequency).ordinal + first - 1 - fit.history.periods[0].ordinal

    def moved(frame):
        if frame is None:
            return None
        ordinals = frame.index.asi8 + shift
        return frame.set_axis(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))

    frames = {name: moved(getattr(fit.history, name)) for name in ("rates", "defaults", "obligors")}
    history = replace(fit.history, **frames)
    labels = {"period": period_labels(history.periods).to_numpy(object)}
    return replace(
        fit,
        history=history,
        macro=moved(fit.macro),
        migrations=fit.migrations and replace(fit.migrations, history=history),
        posterior=fit.posterior.assign_coords(labels),
        diagnostics=fit.diagnostics.assign_coords(labels),
    )


def scenarios(fit, gap=0, length=4):
    """Return a path of growth and one without, which start `gap` periods after the next one."""
    last, columns = fit.history.periods[-1], fit.macro.columns
    periods = pd.period_range(last + 1 + gap, periods=length)
    start = fit.macro.loc[:last].iloc[-1]
    return {
        name: start * pd.DataFrame(growth, periods, columns).cumprod()
        for name, growth in (("baseline", 1.01), ("grim", 1.0))
    }


def stressed(fit, **options):
    exposures = {name: 1e6 * (place + 1) for place, name in enumerate(fit.sectors)}
    options = {"scenario": scenarios(fit), "exposures": exposures, "paths": 200} | options
    return cr.forecast(fit, **options)


def axes():
    return Figure().subplots()


@pytest.mark.parametrize(
    ("measure", "rate", "stress"),
    [
        ("losses", "loss rate", "cumulative loss rate"),
        ("arrears", "delinquency rate", "mean delinquency rate"),
    ],
)
def test_rates_are_called_what_they_are(macro_fit, report_text, measure, rate, stress):
    fit = with_facts(macro_fit, measure=measure, has_grades=True)
    fit = replace(fit, findings=Cautions([Caution("mostly prior", fit.sectors[0], about="pd")]))
    table = stressed(fit)
    title, _, opening, rest = report_text(fit, forecast=table).split("\n", 3)
    assert title == f"Expected {rate} and asset correlation"
    assert f"quarterly {rate}s" in opening
    assert not re.search(r"default rate|\bPD\b|[Ss]ector", rest)
    assert f"say little about the expected {rate} in" in rest
    figure = "mean_rate" if measure == "arrears" else "cumulative_rate"
    ((worst, shown),) = re.findall(rf"The {stress} of \S+ under (\w+) is ([\d.]+)%", rest)
    last = table.drop_duplicates(["scenario", "sector", "parameter"], keep="last")
    median = one(last, scenario=worst, sector="total", parameter=figure)
    assert float(shown) == pytest.approx(100 * median, abs=0.051)
    assert cr.plot.fan(table, "total", ax=axes()).get_ylabel() == rate.capitalize()
    assert cr.plot.history(fit.history, ax=axes()).get_ylabel() == rate.capitalize()
    assert cr.plot.forest(fit, "pd", ax=axes()).get_xlabel().startswith(f"Expected {rate}")


@pytest.mark.slow
def test_users_words_stay_in_a_report_of_grades(grades, report_text):
    fit = with_facts(grades, source="DataFrame by sector.csv", notes=("Sector 7 was renamed.",))
    text = report_text(fit, title="Our sectors")
    assert re.findall(r".{0,4}[Ss]ector.{0,4}", text) == [
        "Our sectors",
        " by sector.csv",
        " by sector.csv",
        "Sector 7 w",
    ]
    assert "come from DataFrame by sector.csv." in text


@pytest.mark.slow
@pytest.mark.parametrize(("first", "frequency"), [(1, "Y"), (0, "M"), (-12, "Q")])
def test_a_report_gives_numbered_periods_their_numbers(macro_fit, report_text, first, frequency):
    fit = with_facts(numbered(macro_fit, first, frequency), source="The DataFrame")
    last = first + len(fit.history.periods) - 1
    table = stressed(fit, scenario=scenarios(fit, length=100 - last + 1))
    shuffled = table.sort_values("period")
    text = report_text(fit, forecast=shuffled, long_run=cr.analysis.long_run_average(fit))
    assert not STAND_IN.search(text)
    assert f"periods {first} to {last}. The data " in text
    assert "come from a table supplied." in text
    assert f"The cumulative PD of periods {last + 1}–101 under " in text
    assert f"Cumulative PD to period 101, from period {last + 1}" in text
    assert re.search(r"^Ticks: .*\b10( |$)", text, re.MULTILINE)


def test_figures_put_numbered_periods_at_their_numbers(macro_fit, grades):
    fit, moves = numbered(macro_fit, -2, "Q"), numbered(grades, 0, "Y")
    sector, last = fit.sectors[0], len(fit.history.periods) - 3
    replay = cr.analysis.replay(fit)
    tested = cr.validate(moves.history.select(moves.sectors[-1]), 0.2, rho=0.1, theta=0)
    calls = [
        (cr.plot.history, fit.history, sector),
        (cr.plot.path, fit, "rho", sector),
        (cr.plot.frailty, fit, sector),
        (cr.plot.factor_cycle, moves),
        (cr.plot.contributions, cr.analysis.contributions(fit, draws=20), sector),
        (cr.plot.long_run_average, fit, sector),
        (cr.plot.replay, replay, replay["sector"].iloc[0]),
        (cr.plot.validation, tested),
    ]
    for function, *arguments in calls:
        ax = function(*arguments, ax=axes())
        assert ax.get_xlabel() == "Period"
        assert -3 < ax.get_xlim()[0] < ax.get_xlim()[1] < last + 15
        assert not STAND_IN.search(ax.get_title("left"))
    ax = cr.plot.fan(stressed(fit), sector, history=fit.history, ax=axes())
    assert ax.lines[0].get_xdata().tolist() == [last + 1, last + 2, last + 3, last + 4]
    assert ax.lines[-1].get_xdata()[-1] == last
    (shaded,) = cr.plot.history(fit.history, recessions=[(9, 10)], ax=axes()).patches
    assert (shaded.get_x(), shaded.get_width()) == (8.5, 2)
    with pytest.warns(cr.DataWarning, match="these periods have numbers"):
        cr.plot.history(fit.history, recessions="nber", ax=axes())
    assert cr.plot.migration(moves, 0, ax=axes()).get_title("left").startswith("Period 0:")


@pytest.mark.slow
def test_numbered_periods_in_a_back_test_and_a_migration_report(grades, report_text):
    fit = numbered(grades, -1, "Y")
    last = len(fit.history.periods) - 2
    pds = fit.history.rates.mean().clip(0.001).to_dict()
    text = report_text(fit, validation=cr.validate(fit.history, pds, rho=0.1, theta=0))
    assert not STAND_IN.search(text)
    assert f"from the end of period {last}." in text
    assert re.search(rf"^{last} \|.*\nall \|", text, re.MULTILINE)


def test_numbered_periods_in_exports_and_draws(macro_fit, tmp_path):
    fit = numbered(macro_fit, 0, "Q")
    labels = [str(number) for number in range(len(fit.history.periods))]
    exported = pd.read_csv(cr.export(fit.history.rates, tmp_path / "rates.csv"), dtype=str)
    assert exported.iloc[:, 0].tolist() == labels
    assert set(fit.idata["observed_data"]["period"].values) <= set(labels)
    draws = xr.DataTree()
    draws["posterior"] = fit.posterior.assign_coords(period=fit.history.periods.astype(str)).assign(
        weight=(("chain", "draw", "k"), np.ones((*fit.posterior["rho"].shape[:2], 3)))
    )
    again = cr.from_pymc(draws, fit.history)
    # The labels 0, 1 and 2 of that further dim are no periods.
    assert "weight[2]" in again.posterior
    assert again.posterior["period"].values.tolist() == labels
    np.testing.assert_array_equal(again.draws("factor"), fit.draws("factor"))


def test_excluded_numbered_periods_do_not_count_in_averages(macro_fit):
    fit = numbered(macro_fit, 1, "Q")
    fit = replace(fit, history=fit.history.select(exclude=[(2, 20)]))
    rates = fit.history.rates[fit.sectors[0]]
    average = one(cr.analysis.long_run_average(fit), sector=fit.sectors[0])
    assert average == pytest.approx(rates.mean(), rel=0.01)


def test_the_pd_over_a_scenario_compounds_from_its_start(macro_fit):
    paths = scenarios(macro_fit) | {"late": scenarios(macro_fit, gap=2, length=2)["grim"]}
    fit = replace(macro_fit, macro=macro_fit.macro.combine_first(paths["baseline"]))
    table = stressed(fit, scenario=paths)
    pds = cr.analysis.forecast_paths(fit, scenario=paths, paths=200)["conditional_pd"]
    # Each rate stands for a year, and acts for a quarter.
    compounded = 1 - ((1 - pds.isel(period=[2, 3])) ** 0.25).prod("period")
    exposures = table.groupby("sector")["exposure"].first()[fit.sectors].to_numpy()
    late, base = (exposures @ compounded.sel(scenario=n).values for n in ("late", "baseline"))
    rows = table.query("scenario == 'late' & sector == 'total' & period == '2020Q3'")
    assert one(rows, parameter="scenario_pd") == pytest.approx(np.median(late) / exposures.sum())
    excess = np.median(late - base) / exposures.sum()
    assert one(rows, parameter="excess_pd") == pytest.approx(excess)


@pytest.mark.slow
def test_a_grades_stressed_pd_stays_below_one(grades, report_text):
    fit, worst = (
        replace(grades, verdicts=grades.verdicts.assign(verdict="passed")),
        grades.sectors[-1],
    )
    table = cr.forecast(fit, 10, exposures={worst: 1e6}, paths=200)
    rows = table.query("sector == @worst").drop_duplicates("parameter", keep="last")
    lifetime = one(rows, parameter="cumulative_pd")
    assert one(rows, parameter="cumulative_rate") > 1 > lifetime
    text = report_text(fit, forecast=table)
    shown, amount = re.search(r"is ([\d.]+)% .* In thousands that is (\d+)", text).groups()
    assert float(shown) == pytest.approx(100 * lifetime, abs=0.051)
    assert float(amount) == pytest.approx(1000 * lifetime, abs=0.51)


def test_a_table_knows_its_kind_and_its_fit(macro_fit, tmp_path):
    macro_fit.save(tmp_path / "fit.nc")
    tables = {
        "intervals": macro_fit.intervals("rho"),
        "long_run_average": cr.analysis.long_run_average(tmp_path / "fit.nc"),
        "forecast": stressed(macro_fit),
    }
    assert [table.attrs["kind"] for table in tables.values()] == list(tables)
    assert len({table.attrs["fit"] for table in tables.values()}) == 1
    with pytest.raises(cr.InputError, match="the table that forecast returns"):
        cr.plot.fan(tables["intervals"].assign(scenario=""))


def book_of(fit):
    loan = {"sector": fit.sectors[-1], "ead": 1000, "lgd": 0.4, "maturity": 2.5, "eir": 0.05}
    return pd.DataFrame({"stage": [1, 2, 3]} | loan)


@pytest.mark.slow
def test_another_fits_table_is_refused_unless_it_is_a_back_test(grades, report_text):
    other = replace(grades, posterior=grades.posterior.roll(draw=1))
    tables = {
        "forecast": cr.forecast(other, paths=100),
        "long_run": cr.analysis.long_run_average(other),
        "provision": cr.expected_credit_loss(book_of(other), other, by="both"),
    }
    for name, table in tables.items():
        with pytest.raises(cr.InputError, match=f"{name} was made from another fit"):
            report_text(grades, **{name: table})
    # A file forgets the fit, and such a table still serves.
    plain = {
        name: pd.read_csv(io.StringIO(table.to_csv(index=False)), keep_default_na=False)
        for name, table in tables.items()
    }
    tested = cr.validate(other.history.select(other.sectors[-1]), 0.2, fit=other)
    lines = report_text(grades, validation=tested, **plain).splitlines()
    assert {"Back-test", "Forecast", "The long-run average", "Expected credit loss"} <= set(lines)


def test_a_total_keeps_the_cautions_of_its_sectors(macro_fit):
    doubt = Caution("few rates", macro_fit.sectors[0])
    table = stressed(replace(macro_fit, findings=Cautions([doubt]))).drop(columns="exposure")
    assert doubt in cautions_of(table.query("sector == 'total'"))


@pytest.mark.parametrize(
    ("day", "words"),
    [("2025-06-30", "at the reporting date, 2025-06-30,"), (None, "at the end of the data")],
)
def test_a_provision_names_its_book_and_its_date(macro_fit, report_text, day, words):
    table = cr.expected_credit_loss(book_of(macro_fit), macro_fit, by="both")
    table.attrs |= {"book": "folder/loans.csv", "reporting_date": day}
    text = report_text(macro_fit, provision=table)
    title = f"The expected credit loss of the book in loans.csv {words}"
    assert text.index(f"{title} is ") < text.index("\nCautions\n") < text.index(f"{title} covers")


@pytest.mark.parametrize("groups", [["A"], {"a": 1, "b": 2}, {"a": None}, {"a": [["A"]], "b": "B"}])
def test_groups_of_the_wrong_type(grades, groups):
    for function in (cr.compare_sectors, cr.plot.contrasts):
        with pytest.raises(cr.InputError, match="groups maps each name"):
            function(grades, groups=groups)


@pytest.mark.slow
def test_zeros_that_are_not_used_are_no_gaps_and_thinning_is_explained(report_text):
    model = cr.JointModel(smooth_pd=True, pool_rho=True, obligors="large")
    history = cr.datasets.moodys().select(["Aaa", "Ba", "B"], start=1990)
    fit = model.fit(history, seed=1, draws=50, chains=2, time_limit=100)
    text = report_text(replace(fit, verdicts=fit.verdicts.assign(transitions=200)))
    assert re.search(r"\| Not used.*\nAaa \| 1990 \| 2001 \| 12 \|  \| 1990–2001", text)
    assert "Gaps" not in text
    assert re.search(r"\nAaa[^|]*(\| – ){4}\| –\n", text)
    assert re.search(r"100 are kept as draws.*\n.*\n.* of 200 \|", text)
