"""creditrho fit: build the model from the flags, sample it, and write the three result files."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from creditrho.cli.app import FAILED_DIAGNOSTICS
from creditrho.cli.options import check_not_input, floor_option, history_options, interval_options
from creditrho.cli.values import by_sector
from creditrho.errors import LIMITS, InputError

_CHECKPOINT = ".unfinished"
_SAMPLING = (
    "seed",
    "draws",
    "chains",
    "tune",
    "target_accept",
    "sampler",
    "time_limit",
    "progress",
)
_RESULTS = ("intervals.csv", "report.html", "fit.nc")


@click.command("fit")
@click.option(
    "--model",
    "name",
    required=True,
    metavar="NAME|FILE.toml",
    help="static, ar1, macro, recursive, time-varying, stress, joint, grades, migration, or a "
    "model file.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for intervals.csv, fit.nc and report.html.",
)
@click.option("--macro", multiple=True, metavar="FILE", help="Macro series. Repeatable.")
@click.option("--covariate", "covariates", multiple=True, help="As in gdp:growth:4. Repeatable.")
@click.option("--memory", is_flag=True, help="Let the macro terms act slowly, for a stress test.")
@click.option("--window", type=int, help="The periods that the correlation recursion looks back.")
@click.option(
    "--persistence",
    type=click.Choice(["bounded", "stable", "free"]),
    help="How the recursion carries its past; stable is the one that data can inform.",
)
@click.option(
    "--obligors",
    "sizes",
    multiple=True,
    metavar="infer|large|N|SECTOR=N",
    help="The number of obligors behind each rate. Repeatable. By default it is inferred where "
    "rates of 0 show that it is small.",
)
@click.option(
    "--priors",
    type=click.Choice(["default", "empirical"]),
    help="Empirical ones are learnt from long histories. A model file's own priors still apply.",
)
@click.option("--ar1", is_flag=True, help="Give any model an AR(1) factor.")
@click.option("--ar2", is_flag=True, help="Give any model an AR(2) factor, which has momentum.")
@click.option("--seasons", is_flag=True, help="Give each quarter or month of the year its level.")
@click.option(
    "--break",
    "breaks",
    multiple=True,
    metavar="PERIOD",
    help="The first period at a new level, as after a new definition of default. Repeatable.",
)
@click.option(
    "--observed-lgd",
    metavar="FILE",
    help="Observed LGDs or recovery rates, to learn how they move with defaults.",
)
@click.option("--seed", type=int, help="By default a new one, which the results record.")
@floor_option
@interval_options
@history_options
@click.option("--draws", default=1000, show_default=True, help="Draws in each chain.")
@click.option("--chains", default=4, show_default=True, help="The diagnostics need at least two.")
@click.option("--tune", type=int, help="Tuning steps in each chain. The default suits the model.")
@click.option("--target-accept", type=float, help="As in PyMC. The default suits the model.")
@click.option(
    "--sampler",
    type=click.Choice(["auto", "pymc"]),
    default="auto",
    help="By default compiled code under nutpie; pymc is PyMC's own, and slower.",
)
@click.option("--time-limit", default=600.0, show_default=True, help="Seconds for one attempt.")
@click.option(
    "--workers",
    type=click.IntRange(1, LIMITS["workers"]),
    help="Fit sectors in this many processes.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Fit sectors on this Dask scheduler.")
@click.option("--progress/--no-progress", default=None, help="By default shown in a terminal.")
def command(
    name: str,
    out: Path,
    macro: tuple[str, ...],
    covariates: tuple[str, ...],
    memory: bool,
    window: int | None,
    persistence: str | None,
    sizes: tuple[str, ...],
    priors: str | None,
    ar1: bool,
    ar2: bool,
    seasons: bool,
    breaks: tuple[str, ...],
    observed_lgd: str | None,
    floor: float | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Fit a model to every sector, and write a report.

    DATA is a file, or example:moodys or example:quarterly. An interrupted run resumes when the
    same command is given again.
    """
    from creditrho.cli.streams import read_history, read_migrations
    from creditrho.files import can_write
    from creditrho.fitting.loading import load_model
    from creditrho.fitting.separate import Model
    from creditrho.model.parts.calendar import Break, Seasons
    from creditrho.model.parts.factor import AR1, AR2
    from creditrho.model.parts.threshold import Macro
    from creditrho.model.specification import threshold_parts, with_macro
    from creditrho.posterior.lgd_cycle import refuse_losses
    from creditrho.reading.lgds import read_lgds
    from creditrho.sampler.checkpoint import discard

    intervals = {key: options.pop(key) for key in ("level", "kind")}
    sampling = {key: options.pop(key) for key in _SAMPLING}
    model = load_model(name, covariates=covariates, window=window, persistence=persistence)
    model = model if floor is None else replace(model, floor=floor)
    if ar1 and ar2:
        raise InputError("AR(2) includes AR(1). Give one of --ar1 and --ar2, not both.")
    model = replace(model, factor=AR2() if ar2 else AR1()) if ar1 or ar2 else model
    dated = dict.fromkeys([*[Seasons()] * seasons, *map(Break, breaks)])
    given = threshold_parts(model)
    model = replace(model, threshold=[*given, *(part for part in dated if part not in given)])
    model = replace(model, priors=model.priors | {"base": priors}) if priors else model
    if (macro or memory) and not model.terms:
        raise InputError(
            f"The {model.name} model uses no {'--macro' if macro else '--memory'}. "
            + ("Give it a --covariate." if model.is_joint else "Use macro, stress or time-varying.")
        )
    if memory and isinstance(terms := model.parts.threshold, Macro):
        model = with_macro(model, replace(terms, memory=True))
    if model.terms and not macro and options["data"] in ("example:quarterly", "example:losses"):
        macro = ("example:macro",)
    check_not_input(out / "intervals.csv", options["data"], observed_lgd, *macro)
    out = out.expanduser()
    if not can_write(out):
        raise InputError(f"Cannot write in {out}. Give --out a folder that you can write to.")
    history = (read_migrations if model.has_moves else read_history)(**options)
    if sizes and model.has_moves:
        raise InputError("Migrations are counts, which have their obligors. Leave out --obligors.")
    if sizes:
        model = replace(model, obligors=by_sector("--obligors", sizes, history.sectors, False))
    if observed_lgd:
        # Read the LGD file now, so that an error in it is reported before the slow sampling.
        data = getattr(history, "history", history)
        refuse_losses(data)
        lgds = read_lgds(observed_lgd, data.sectors, data.periods)
    if isinstance(model, Model):
        with _executor(workers, scheduler) as executor:
            sampling |= {"executor": executor, "checkpoint": out / _CHECKPOINT}
            fit = model.fit(history, macro=macro or None, **sampling)
    elif workers or scheduler:
        raise InputError("A joint model is a single fit. Leave out --workers and --scheduler.")
    else:
        fit = model.fit(history, macro=macro or None, **sampling)
    if observed_lgd:
        fit = fit.with_lgd(lgds.filter(fit.sectors))
    _write(fit, out, intervals)
    discard(out / _CHECKPOINT)
    click.echo(repr(fit))
    click.echo(f"Wrote intervals.csv, fit.nc and report.html in {out}", err=True)
    if not fit.passed:
        raise click.exceptions.Exit(FAILED_DIAGNOSTICS)


def _write(fit: Any, out: Path, intervals: dict[str, Any]) -> None:
    """Write the results to the checkpoint folder, then move all three into `out`, or none.

    The new fit is saved first, so it survives a failure in any later step.
    """
    from creditrho.files import move_together
    from creditrho.reporting.report import report
    from creditrho.reporting.writing import export

    waiting = out / _CHECKPOINT
    table, page, saved = (waiting / name for name in _RESULTS)
    # Delete files that an earlier run left here, so that they are not mistaken for this fit's.
    for path in (table, page):
        with contextlib.suppress(OSError):
            path.unlink()
    fit.save(saved)
    try:
        export(fit.intervals(**intervals), table)
        report(fit, page, **intervals)
    except InputError as error:
        raise InputError(f"{error} The new fit is kept as {saved}.") from error
    try:
        move_together(_RESULTS, waiting, out)
    except InputError as error:
        raise InputError(
            f"{error} The new results are not in {out} but kept in {waiting}: take "
            f"{', '.join(_RESULTS)} from there, or give the same command again."
        ) from error


@contextlib.contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if workers and scheduler:
        raise InputError("Give --workers or --scheduler, not both.")
    if scheduler:
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False)
    elif workers:
        from creditrho.sampler.workers import process_pool

        with process_pool(workers) as pool:
            yield pool
    else:
        yield None


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in a clone.') from error
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from error
