"""creditrho compare"""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import interval_options, out_option
from creditrho.errors import InputError


@click.command("compare")
@click.argument("paths", metavar="FIT...", nargs=-1, required=True)
@click.option("--method", type=click.Choice(["lfo", "loo"]), help="For models; by default lfo.")
@click.option("--min-periods", type=int, help="For models: periods before the first prediction.")
@click.option("--parameter", help="For sectors; by default rho.")
@click.option("--ranks", is_flag=True, help="For sectors: rank probabilities, in place of pairs.")
@click.option(
    "--scale",
    type=click.Choice(["difference", "ratio"]),
    help="For sectors; by default difference.",
)
@click.option(
    "--group",
    "groups",
    multiple=True,
    metavar="NAME=SECTOR,...",
    help="For sectors: compare groups. Repeatable, also for one name.",
)
@interval_options
@out_option
def command(
    paths: tuple[str, ...],
    method: Any,
    min_periods: int | None,
    parameter: str | None,
    ranks: bool,
    scale: Any,
    groups: tuple[str, ...],
    out: Path | None,
    **intervals: Any,
) -> None:
    """Rank several fits of the same data, or compare one fit's sectors.

    Each FIT is a fit.nc, or the folder that holds it.
    """
    from creditrho.analysis.comparing.model_choice import compare_models
    from creditrho.analysis.comparing.sectors import compare_sectors
    from creditrho.cli.streams import write_table
    from creditrho.fitting.loading import load

    if (method or min_periods) if len(paths) == 1 else (parameter or ranks or scale or groups):
        raise InputError(
            "--method and --min-periods go with several fits; --parameter, --scale, --group and "
            "--ranks with one."
        )
    fits = {path: load(path) for path in paths}
    if len(paths) == 1:
        fit = fits[paths[0]]
        options: dict[str, Any] = {
            "scale": scale or "difference",
            "groups": _groups(groups, fit.history.sectors),
        }
        tables = compare_sectors(fit, parameter or "rho", **options, **intervals)
        write_table(tables["ranks" if ranks else "pairs"], out)
        return
    names = Counter(fit.model.name for fit in fits.values())
    labelled = {f.model.name if names[f.model.name] == 1 else p: f for p, f in fits.items()}
    write_table(compare_models(labelled, method=method or "lfo", min_periods=min_periods), out)


def _groups(given: tuple[str, ...], known: list[str]) -> dict[str, list[str]] | None:
    groups: dict[str, list[str]] = {}
    for text in given:
        name, _, listed = text.partition("=")
        if not name or not listed:
            raise InputError(f"--group is {text!r}. Write it like investment=A,BBB.")
        # A sector's own name may have a comma.
        sectors = [listed] if listed in known else [each.strip() for each in listed.split(",")]
        groups.setdefault(name, []).extend(sectors)
    return groups or None
