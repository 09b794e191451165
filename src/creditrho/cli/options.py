"""Options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from creditrho.errors import InputError

type Decorator = Callable[[Any], Any]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


file_options = _together(
    click.option(
        "--unit",
        type=click.Choice(["percent", "fraction", "bp"]),
        help="The unit of the rates or PDs, where the file leaves it open.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE[:SECTOR]=NAME",
        help="The column that holds a role, as in obligors=IG_No. Repeatable.",
    ),
    click.option("--sheet", help="A workbook's sheet, by name or by number from 1."),
    click.option("--encoding", help="The text encoding, such as cp1250."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
)
history_options = _together(
    click.argument("data"),
    click.option("--sector", "sectors", multiple=True, help="Only this sector. Repeatable."),
    click.option("--start", metavar="PERIOD", help="The first period to use."),
    click.option("--end", metavar="PERIOD", help="The last period to use."),
    file_options,
    click.option("--dayfirst/--monthfirst", default=None, help="The order in 01/02/2020."),
    click.option(
        "--horizon",
        type=click.Choice(["year", "period"]),
        help="What a quarterly or monthly figure covers.",
    ),
    click.option("--annualise", is_flag=True, help="Multiply rates by 4, or by 12."),
    click.option("--lgd", type=float, help="Divide charge-off rates by this fraction."),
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
floor_option = click.option(
    "--floor", type=float, help="Rates of 0 or less are censored below this fraction."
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
    help="Write a .csv, .xlsx, .md or .tex file, in place of CSV on standard output.",
)


def assignments(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    """NAME=VALUE pairs."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name or not value or name in found:
            raise InputError(f"{option} {text}: write each name once, as in {option} {example}.")
        found[name] = value
    return found


def check_not_input(target: Path | None, *sources: str | None) -> None:
    for source in filter(None, sources):
        if target and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"{target} is an input, and would be overwritten. Change --out.")
