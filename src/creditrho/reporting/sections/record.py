"""What was done, so that it can be checked and repeated."""

import pandas as pd

from creditrho.data.history import describe_excluded
from creditrho.data.periods import describe_periods, period_labels
from creditrho.errors import in_words, list_names
from creditrho.model.cells import ABOVE, BELOW, MISSING
from creditrho.model.custom_specification import Custom
from creditrho.model.parameters import term_label
from creditrho.model.parts.calendar import Break, Seasons
from creditrho.model.parts.factor import AR2
from creditrho.model.parts.threshold import FixedPD
from creditrho.model.toml import to_toml
from creditrho.notes import as_notes
from creditrho.posterior.record import sectors_of
from creditrho.reporting.blocks import Block, Text, by_sector
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_TABLES, Subject
from creditrho.reporting.sections.summary import source
from creditrho.sampler.verdict import LEFT_OUT, MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS

_CENSORED = {"Censored below": BELOW, "Censored above": ABOVE}


def data(subject: Subject, book_notes: list[str]) -> list[Block]:
    fit, history, rows = subject.fit, subject.fit.history, {}
    for sector in sectors_of(fit, subject.shown(IN_TABLES)):
        periods, is_gap = sector.periods, sector.rates.isna().to_numpy()
        first, last = period_labels(periods[[0, -1]])
        row = {"First": first, "Last": last, "Periods": sector.rates.count()}
        if history.defaults is not None and history.obligors is not None:
            row[history.measure.capitalize()] = (
                f"{history.defaults.loc[periods, sector.name].sum():,.0f}"
            )
            row["Obligors a period"] = f"{history.obligors.loc[periods, sector.name].mean():,.0f}"
        if fit.model.has_equations:
            has_pool = not history.has_counts and sector.series.observed.any()
            row["Pool size"] = sector.series.pool if has_pool else ""
            kinds = sector.series.kind
            marks = {"Gaps": is_gap, "Not used": (kinds == MISSING) & ~is_gap}
            marks |= {name: kinds == kind for name, kind in _CENSORED.items()}
            row |= {name: describe_periods(periods[mask]) for name, mask in marks.items()}
        lost = history.rates[sector.name].dropna().index.difference(periods)
        rows[sector.name] = row | {"Lost for want of macro data": describe_periods(lost)}
    cells = pd.DataFrame.from_dict(rows, orient="index")
    caption = f"The data of each {subject.nouns.sector}.{subject.selection(IN_TABLES)}"
    if cells.filter(like="Censored").ne("").any(axis=None):
        caption += " A censored rate, of 0 or less or of 100%, counts only as beyond the others."
    if cells.filter(like="Not used").ne("").any(axis=None):
        caption += (
            " Rates are not used if they cannot support an estimate, as when all are zero and the "
            "number of obligors is unknown."
        )
    span = f" Each figure stands for one {history.time_basis.span}."
    span += f" Excluded, and taken as gaps: {describe_excluded(history)}." * bool(history.excluded)
    blocks: list[Block] = [Text(source(subject) + span)]
    blocks += [Text(note.finding, "bullet") for note in as_notes(history.notes) if note.finding]
    if book_notes:
        blocks.append(
            Text(" ".join(["The loan book:", *(note.finding for note in as_notes(book_notes))]))
        )
    texts = ["Pool size", "Gaps", "Not used", *_CENSORED, cells.columns[-1]]
    return [*blocks, by_sector(subject.nouns, caption, cells, words=texts)]


def _model(subject: Subject) -> str:
    model, nouns = subject.fit.model, subject.nouns
    if isinstance(model, Custom):
        return "The model is the modeller's own, and its equations are not recorded here."
    threshold = "is fixed." if isinstance(model.parts.threshold, FixedPD) else "is constant."
    if model.terms:
        threshold = f"moves with {in_words(map(term_label, model.terms), 20)}."
        threshold += " These act slowly, through a fading mean of their past." * model.remembers
    dated = model.parts.calendar.parts
    if dated and not model.terms:
        threshold = threshold.replace(".", ", but for the following.")
    threshold += " It has seasons." * any(isinstance(part, Seasons) for part in dated)
    if breaks := [str(part.period) for part in dated if isinstance(part, Break)]:
        threshold += (
            f" Its level changes in {in_words(breaks)}, and the figures are of the last level."
        )
    correlation = (
        "rises after large shocks"
        if model.recursion
        else "moves"
        if model.correlation
        else "is constant"
    )
    sentences = [
        f"The model is Vasicek's, on which Basel's capital formula rests: a {nouns.sector}'s "
        "obligors all feel one economic cycle, and the asset correlation is its share in their "
        "fortunes.",
        f"The {nouns.pd} {threshold}",
        f"Correlation {correlation}.",
        "Good and bad periods may come in runs."
        + " A change for the worse or the better may go on." * isinstance(model.factor, AR2)
        if model.parts.factor.has_memory
        else "The cycle has no memory from one period to the next.",
        *(
            f"The modeller has written the {part.role}'s part {part.label}. {part.summary}".strip()
            for part in model.users_parts
        ),
        f"The {nouns.sector}s are estimated together."
        + " They share a cycle, and each has its own as well." * bool(model.own_cycles)
        if model.is_joint
        else f"Each {nouns.sector} stands alone.",
        "The estimates are Bayesian: they weigh the data against prior assumptions, which the last "
        "section lists.",
    ]
    return " ".join(sentences)


def _kept_draws(subject: Subject) -> int:
    sizes = subject.fit.posterior.sizes
    return sizes["chain"] * sizes["draw"]


def method(subject: Subject) -> list[Block]:
    rows, selection = subject.verdicts.loc[subject.shown(IN_TABLES)], subject.selection(IN_TABLES)
    if subject.fit.model.is_joint:
        rows, selection = rows.head(1).set_axis(["all together"]), ""
    cells = {
        "R-hat": rows["r_hat"].map("{:.3f}".format),
        "Effective draws": rows["ess_bulk"].map("{:,.0f}".format),
        "In the tails": rows["ess_tail"].map("{:,.0f}".format),
        "Divergent steps": [
            f"{a:,} of {b:,}" for a, b in rows[["divergences", "transitions"]].values
        ],
        "Verdict": rows["verdict"],
    }
    caption = f"The worst value over all that is reported.{selection}"
    if (rows["transitions"] > (kept := _kept_draws(subject))).any():
        caption += f" Of a longer run's steps, {kept:,} are kept as draws, at equal distances."
    every = words.counted(len(subject.fit.sectors), subject.nouns.sector)
    return [
        Text(_model(subject)),
        Text(
            "The estimates come from simulation, which is checked. Separate runs must agree (R-hat "
            f"at most {MAX_R_HAT}), they must be worth at least {MIN_ESS} independent draws, and "
            f"at most {MAX_DIVERGENT_SHARE:.1%} of their steps may diverge. Of "
            f"{every}, {len(subject.trusted):,} passed."
        ),
        by_sector(subject.nouns, caption, pd.DataFrame(cells), subject.failed, ["Verdict"]),
    ]


def rerun(subject: Subject, book_notes: list[str]) -> list[Block]:
    fit, sizes = subject.fit, subject.fit.posterior.sizes
    samplers = " and ".join(sorted(set(subject.verdicts["sampler"]) - {""}))
    lines = [f"Data: {fit.history.source}", f"SHA-256 of the observations: {fit.history.digest()}"]
    lines += [f"Seed: {fit.seed}"] * fit.model.has_equations
    lines += [f"Draws: {sizes['chain']} chains of {sizes['draw']:,}, by {samplers}"]
    if (steps := subject.verdicts["transitions"].max()) > _kept_draws(subject):
        lines[-1] += f", thinned from up to {steps:,} steps in all"
    lines += [f"Option {name}: {value}" for name, value in fit.options.items()]
    lines += [f"Versions: {', '.join(f'{name} {each}' for name, each in fit.versions.items())}"]
    blocks: list[Block] = [Text("\n".join(lines), "code"), Text(fit.model.describe(), "code")]
    if fit.model.has_equations:
        specification = to_toml(fit.model).strip() or "# The static model needs no entries."
        blocks.append(Text(f"# The model as a TOML file\n{specification}", "code"))
    said = subject.cautions.without("left out", "reading").for_programmers()
    left_out = fit.verdicts[fit.verdicts["verdict"] == LEFT_OUT]
    said += left_out["reason"].head(IN_TABLES).tolist()
    if len(left_out) > IN_TABLES:
        said.append(f"Also left out: {list_names(left_out['sector'].iloc[IN_TABLES:], 1000)}.")
    said += [note for note in as_notes([*fit.history.notes, *book_notes]) if note.remedy]
    if len(fit.sectors) > IN_TABLES:
        said.append("All the estimates are in the saved fit, and in its table of intervals.")
    return blocks + [Text(each, "bullet") for each in said]
