"""Options that several commands share."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from creditrho.errors import InputError
from creditrho.remedies import command_line

type Decorator = Callable[[Any], Any]

READER_FLAGS = {
    "--unit",
    "--column",
    "--sheet",
    "--encoding",
    "--decimal",
    "--dayfirst",
    "--frequency",
    "--measure",
}


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


unit_option = click.option(
    "--unit",
    type=click.Choice(["percent", "fraction", "bp"]),
    help="The unit of the rates or PDs, where the file leaves it open.",
)
source_options = _together(
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE[:SECTOR]=NAME",
        help="The column that holds a role, as in period=Date or other=Notes. Repeatable.",
    ),
    click.option("--sheet", help="A workbook's sheet, by name or by number from 1."),
    click.option("--encoding", help="The text encoding, such as cp1250."),
)
file_options = _together(
    source_options,
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
)
dayfirst_option = click.option(
    "--dayfirst/--monthfirst", default=None, help="The order in 01/02/2020."
)
date_options = _together(
    dayfirst_option,
    click.option(
        "--frequency",
        type=click.Choice(["Y", "Q", "M"]),
        help="Years, quarters or months, where the file leaves it open.",
    ),
)
history_options = _together(
    click.argument("data"),
    click.option("--sector", "sectors", multiple=True, help="Only this sector. Repeatable."),
    click.option("--start", metavar="PERIOD", help="The first period to use."),
    click.option("--end", metavar="PERIOD", help="The last period to use."),
    click.option(
        "--exclude", multiple=True, metavar="FROM:TO", help="Periods to treat as gaps. Repeatable."
    ),
    unit_option,
    file_options,
    date_options,
    click.option(
        "--horizon",
        type=click.Choice(["year", "period"]),
        help="What a quarterly or monthly figure covers.",
    ),
    click.option("--annualise", is_flag=True, help="Multiply rates by 4, or by 12."),
    click.option("--yearly", is_flag=True, help="Turn quarters or months into whole years."),
    click.option("--lgd", type=float, help="Divide charge-off rates by this fraction."),
    click.option(
        "--measure",
        type=click.Choice(["defaults", "losses", "arrears"]),
        help="What the rates are shares of. Charge-offs are losses.",
    ),
)
level_option = click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="The probability that an interval holds.",
)
interval_options = _together(
    level_option,
    click.option(
        "--hdi",
        "kind",
        is_flag=True,
        callback=lambda _context, _option, wanted: "hdi" if wanted else "equal-tailed",
        help="Highest-density intervals, in place of equal-tailed ones.",
    ),
)
scenario_options = _together(
    click.option(
        "--scenario",
        "scenarios",
        multiple=True,
        help="A macro file; its sheets or a label column may name several scenarios. Repeatable.",
    ),
    click.option(
        "--weight",
        "weights",
        multiple=True,
        metavar="SCENARIO=WEIGHT",
        help="A scenario's probability, for a weighted result. Repeatable.",
    ),
)
stress_options = _together(
    scenario_options,
    click.option(
        "--baseline",
        metavar="SCENARIO",
        help="What the others are measured against; by default one named so, or the first.",
    ),
    click.option(
        "--exposure",
        "exposures",
        multiple=True,
        metavar="SECTOR=AMOUNT",
        help="A sector's exposure, for the portfolio's total and for amounts. Repeatable.",
    ),
)
record_options = _together(
    click.option("--default", multiple=True, help="A label that means default. Repeatable."),
    click.option("--withdrawn", multiple=True, help="A label that marks a leaver. Repeatable."),
    click.option(
        "--past-due",
        type=float,
        metavar="N",
        help="Arrears of N or more, in their column's own unit, are a default.",
    ),
    click.option(
        "--dates",
        type=click.Choice(["excel", "sas", "unix", "years", "quarters", "months"]),
        help="What plain numbers in date columns count.",
    ),
    click.option(
        "--frequency",
        type=click.Choice(["Y", "Q", "M"]),
        default="Y",
        show_default=True,
        help="How often a cohort is formed. Each is followed for a year.",
    ),
    click.option(
        "--start", metavar="PERIOD", help="The first cohort; that of 31 December 1999 is 2000."
    ),
    click.option("--end", metavar="PERIOD", help="The last cohort."),
    click.option("--as-of", metavar="DATE", help="The day up to which the records are complete."),
    click.option(
        "--layout",
        type=click.Choice(["events", "snapshots"]),
        help="Whether a row holds until the obligor's next, or on its date alone.",
    ),
)
book_options = _together(
    click.option("--lgd", type=float, help="One LGD for every loan, as a fraction."),
    click.option(
        "--as-of", metavar="DATE", help="The reporting date, from which maturities count."
    ),
)
lgd_cycle_option = click.option(
    "--lgd-cycle",
    type=click.Choice(["frye-jacobs", "fit"]),
    help="Let the LGD rise with defaults; fit takes what --observed-lgd has learnt.",
)
loan_options = _together(
    click.option(
        "--pds",
        "pd_kind",
        type=click.Choice(["fit", "long-run", "current"]),
        help="Take the fit's PDs; or the book's, as averages through the cycle or as next year's.",
    ),
    lgd_cycle_option,
)
previous_book_options = _together(
    click.option("--previous-book", metavar="BOOK", help="Last time's book, to show what changed."),
    click.option(
        "--previous-scenario",
        "previous_scenarios",
        multiple=True,
        help="Last time's scenarios; by default today's. Repeatable.",
    ),
    click.option(
        "--previous-weight",
        "previous_weights",
        multiple=True,
        metavar="SCENARIO=WEIGHT",
        help="Last time's weights; by default today's. Repeatable.",
    ),
    click.option("--previous-as-of", metavar="DATE", help="Last time's reporting date."),
)

withdrawn_option = click.option(
    "--withdrawn",
    type=click.Choice(["adjust", "leave"]),
    default="adjust",
    help="For a migration fit: whether withdrawn ratings go on as the others do, or leave.",
)
floor_option = click.option(
    "--floor", type=float, help="Rates of 0 or less are censored below this fraction."
)


def pd_option(required: bool) -> Decorator:
    return click.option(
        "--pd",
        "pds",
        multiple=True,
        required=required,
        metavar="PD|SECTOR=PD|FILE",
        help="The PDs to test, as 0.02 or 2%; or a table of sector, pd and perhaps period.",
    )


def _checked_table_path(_context: click.Context, _option: object, path: Path | None) -> Path | None:
    if path is not None:
        from creditrho.reporting.writing import check_format

        check_format(path)
    return path


out_option = click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_checked_table_path,
    help="Write a .csv, .xlsx, .docx, .md or .tex file, in place of CSV on standard output.",
)


def column_mapping(texts: Sequence[str]) -> dict[str, Any]:
    """The reader's `columns`, from ROLE=NAME and ROLE:SECTOR=NAME."""
    mapping: dict[str, Any] = {}
    for text in texts:
        target, _, name = text.partition("=")
        role, _, sector = target.partition(":")
        known = mapping.setdefault(role, {} if sector else [])
        if isinstance(known, dict) != bool(sector):
            raise InputError(f"--column {role} is given with and without a sector. Keep one form.")
        if not role or not name or (sector and sector in known):
            raise InputError(f"--column {text}: write ROLE=NAME, and name each sector once.")
        mapping[role] = known | {sector: name} if sector else [*known, name]
    return mapping


def flags_of(command: click.Command) -> set[str]:
    return {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}


def reading_main_file() -> AbstractContextManager[None]:
    """Let messages suggest the reader's flags, which apply only to the command's main file."""
    return command_line(flags_of(click.get_current_context().command))


def check_not_input(target: Path | None, *sources: str | None) -> None:
    for source in filter(None, sources):
        if target and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"{target} is an input, and would be overwritten. Change --out.")
