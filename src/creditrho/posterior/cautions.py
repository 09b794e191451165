"""What limits a result, as records that travel from a fit to its tables and its report."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import pandas as pd

from creditrho.errors import in_words, list_names, warn
from creditrho.posterior.caution_kinds import KINDS
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.table_facts import is_kind
from creditrho.printing import as_html, bullets, printable

_MOST_DETAILS = 5


class Caution(NamedTuple):
    """One reason to doubt a result."""

    #: A key of `KINDS`.
    kind: str
    #: Empty if it concerns every sector.
    sector: str = ""
    figures: Mapping[str, float] = {}
    #: The parameter or statistic that the caution concerns. For a kind without a fixed wording,
    #: this is the caution's whole text.
    about: str = ""
    #: A remedy for this caution in particular, which follows any remedy that its kind has.
    advice: str = ""

    @property
    def wording(self) -> str:
        """What it means, for people who do not program."""
        return _wording([self], Nouns())

    @property
    def remedy(self) -> str:
        """What a programmer can do about it."""
        return " ".join(filter(None, [KINDS[self.kind].remedy(), self.advice]))

    @property
    def detail(self) -> str:
        """Its figures, in a few words."""
        return KINDS[self.kind].detail.format(sector=self.sector, about=self.about, **self.figures)


class Cautions(tuple[Caution, ...]):
    """A result's cautions, the gravest first."""

    def __new__(cls, cautions: Iterable[Iterable[Any]] = ()) -> Self:
        """Accept `Caution` records, or plain lists of their fields, as loaded from JSON."""
        rank = {kind: place for place, kind in enumerate(KINDS)}
        records = [Caution(*each) for each in cautions]
        unique = {(each.kind, each.sector, each.about): each for each in records}
        return super().__new__(cls, sorted(unique.values(), key=lambda each: rank[each.kind]))

    def __deepcopy__(self, memo: object) -> Self:
        # pandas copies a table's attributes at nearly every step, and these never change.
        return self

    def of_kind(self, *kinds: str) -> Self:
        return type(self)(each for each in self if each.kind in kinds)

    def without(self, *kinds: str) -> Self:
        return type(self)(each for each in self if each.kind not in kinds)

    def of_sectors(self, sectors: Iterable[str]) -> Self:
        """Return the cautions about one of these sectors, and those that apply to every sector."""
        wanted = {"", *sectors}
        return type(self)(each for each in self if each.sector in wanted)

    def of_pairs(self, sectors: Iterable[str]) -> Self:
        """Return the cautions about the correlation between two of these sectors."""
        wanted = set(sectors)
        return type(self)(e for e in self.of_kind("pair") if {e.sector, e.about} <= wanted)

    def to_frame(self) -> pd.DataFrame:
        """One row for each: kind, sector, about, figures, wording and remedy."""
        columns = ["kind", "sector", "about", "figures", "wording", "remedy"]
        return pd.DataFrame([[getattr(e, name) for name in columns] for e in self], columns=columns)

    def for_people(self, nouns: Nouns | None = None) -> list[str]:
        """One passage for each kind, however many sectors it concerns."""
        return [_wording(group, nouns or Nouns()) for group in self._groups()]

    def for_programmers(self) -> list[str]:
        """One message for each kind, with its remedy."""
        return [_message(group) for group in self._groups()]

    def warn(self) -> None:
        for group in self._groups():
            if category := KINDS[group[0].kind].category:
                warn(_message(group), category)

    def _groups(self) -> list[list[Caution]]:
        groups = defaultdict(list)
        for each in self:
            has_own_text = "{about}" in KINDS[each.kind].wording
            groups[each.kind, each.about * has_own_text].append(each)
        return list(groups.values())

    def __repr__(self) -> str:
        return printable("\n".join(self.for_programmers()) or "No cautions.")

    def _repr_html_(self) -> str:
        return as_html(bullets(self.for_programmers())) * bool(self)


def _listed(group: list[Caution], join: Callable[[list[str]], str]) -> str:
    """The sectors, each with its figures."""
    details = defaultdict(list)
    for each in group:
        details[each.sector].append(each.detail)
    return join([s + f" ({', '.join(own)})" * any(own) for s, own in details.items()])


def _wording(group: list[Caution], nouns: Nouns) -> str:
    kind = group[0].kind
    if kind == "mostly prior":
        sectors = _assumed(group, nouns)
    elif kind == "failed" or len({each.sector for each in group}) > 3:
        sectors = in_words(dict.fromkeys(each.sector for each in group))
    else:
        sectors = _listed(group, in_words)
    return _filled(KINDS[kind].wording, group, sectors, nouns)


def _filled(text: str, group: list[Caution], sectors: str, nouns: Nouns) -> str:
    details = "; ".join(each.detail for each in group[:_MOST_DETAILS])
    details += f"; and {len(group) - _MOST_DETAILS} more" * (len(group) > _MOST_DETAILS)
    return text.format(sectors=sectors, details=details, about=group[0].about, nouns=nouns)


def _assumed(group: list[Caution], nouns: Nouns) -> str:
    """List what is mostly prior, as in "the PD in Aaa; the persistence in Aaa and Aa"."""
    sectors, parameters = defaultdict(list), defaultdict(list)
    for each in group:
        sectors[nouns.label(each.about)].append(each.sector)
    for label, own in sectors.items():
        parameters[in_words(own, 4)].append(label)
    return "; ".join(f"the {in_words(labels)} in {where}" for where, labels in parameters.items())


def _message(group: list[Caution]) -> str:
    kind = KINDS[group[0].kind]
    text = _filled(kind.technical or kind.wording, group, _listed(group, list_names), Nouns())
    advice = dict.fromkeys([kind.remedy(), *(each.advice for each in group)])
    return " ".join(filter(None, [text, *advice]))


def with_cautions(
    table: pd.DataFrame,
    cautions: Iterable[Caution],
    members: Mapping[str, Iterable[str]] | None = None,
) -> pd.DataFrame:
    """Add a column with each row's kinds of caution, and keep the cautions in `table.attrs`.

    `members` maps the name of each group, such as a portfolio's total, to the sectors in it. A
    group's row gets the cautions of those sectors.
    """
    sectors, members = table["sector"].unique(), members or {}
    within = (member for sector in sectors for member in members.get(sector, ()))
    own = Cautions(cautions).of_sectors([*sectors, *within])
    kinds: dict[str, dict[str, None]] = defaultdict(dict)
    for each in own:
        groups = [name for name, held in members.items() if each.sector in held]
        for sector in [each.sector, *groups] if each.sector else sectors:
            kinds[sector][each.kind] = None
    table = table.assign(cautions=table["sector"].map({s: "; ".join(kinds[s]) for s in sectors}))
    table.attrs |= {"cautions": own, "groups": list(members)}
    return table


def cautions_of(table: pd.DataFrame) -> Cautions:
    """Return the cautions in `table.attrs`, for the sectors that still have rows in the table."""
    carried = Cautions(table.attrs.get("cautions", ()))
    if "sector" not in table or is_kind(table, "compare_sectors"):
        return carried
    if table["sector"].isin(table.attrs.get("groups", ())).any():
        # A portfolio's total rests on its sectors, also after their rows have been dropped.
        return carried
    return carried.of_sectors(table["sector"].unique())
