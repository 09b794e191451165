"""Naming a table's series from the lines that describe them: header rows, or label columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from creditrho.reading.tables.names import split_unit, unit_in_cell, units_named
from creditrho.reading.tables.roles import Role, describing_role, names_sectors

JOINT = " / "
# Lines of lower rank are preferred as the names of series. Roles not listed here never name one.
_RANKS = {Role.LABEL: 2, Role.CODE: 3, Role.UNIT: 5}
SECTION_RANK, NEVER = 4, 9


class Heading(NamedTuple):
    """All that a table says of one series."""

    #: The labels that tell this series from the others.
    parts: tuple[str, ...]
    #: Its other labels, such as a code.
    aliases: tuple[str, ...] = ()
    #: Its cell in a column or a row of units.
    unit_cell: str = ""

    @property
    def name(self) -> str:
        return JOINT.join(self.parts)

    @property
    def unit(self) -> str | None:
        """ "percent", "fraction", "bp" or "amount", if it is stated."""
        if headed := next(filter(None, (split_unit(part)[1] for part in self.parts)), None):
            return headed
        if any(re.match(r"%\s*(?:of|to)\b", part) for part in self.parts):
            return "percent"
        if self.unit_cell and (stated := unit_in_cell(self.unit_cell)):
            return stated
        described = units_named("\n".join(self.aliases)) if self.aliases else set()
        return described.pop() if len(described) == 1 else None


@dataclass(frozen=True, eq=False)
class Descriptor:
    """A line with one text for each row of a long table, or for each column of a wide one."""

    name: str
    texts: np.ndarray
    role: Role
    rank: int
    #: Its row or column in the grid.
    position: int = -1

    @classmethod
    def of(cls, name: str, texts: np.ndarray, position: int, role: Role | None = None) -> Self:
        role = role or describing_role(name, texts)
        rank = 1 if role is Role.LABEL and names_sectors(name) else _RANKS.get(role, NEVER)
        return cls(name, texts, role, rank, position)

    def unpacked(self) -> list[Self]:
        r"""One for each dimension of a packed key, such as Eurostat's freq,unit,geo\TIME_PERIOD."""
        names = self.name.partition("\\")[0].split(",")
        if len(names) == 1 or not all(re.fullmatch(r"\w+", name) for name in names):
            return [self]
        pieces = [text.split(",") for text in self.texts]
        if any(len(each) != len(names) for each in pieces):
            return [self]
        columns = np.array(pieces, dtype=object).T
        return [self.of(n, texts, self.position) for n, texts in zip(names, columns, strict=True)]

    def filled_forward(self) -> Self:
        """Fill each blank with the last text before it, as a merged cell would be read."""
        texts = pd.Series(self.texts, dtype=object).mask(self.texts == "").ffill().fillna("")
        return replace(self, texts=texts.to_numpy(dtype=object))


def group_codes(descriptors: Sequence[Descriptor], start: np.ndarray) -> np.ndarray:
    """Numbers the combinations of `start` and these lines, in their order of appearance."""
    codes = pd.factorize(start)[0]
    for each in descriptors:
        own, distinct = pd.factorize(each.texts)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def distinguishing(candidates: Sequence[Descriptor], slots: np.ndarray) -> list[Descriptor]:
    """Choose the fewest and best-ranked lines that tell apart the items with equal `slots`.

    In a long table the items are rows, and a row's slot is its period. If the lines cannot tell all
    items apart, the chosen ones tell apart as many as possible.
    """

    def count(lines: Sequence[Descriptor]) -> int:
        return int(group_codes(lines, slots).max(initial=0))

    chosen: list[Descriptor] = []
    reached = count(chosen)
    for each in sorted(candidates, key=lambda each: each.rank):
        is_open = reached < len(slots) - 1
        if is_open and each.rank < NEVER and (more := count([*chosen, each])) > reached:
            chosen, reached = [*chosen, each], more
    for each in chosen[::-1] if len(chosen) > 1 else ():
        if count(others := [other for other in chosen if other is not each]) == reached:
            chosen = others
    return sorted(chosen, key=lambda each: each.position)


def heading(item: int, chosen: Sequence[Descriptor], others: Sequence[Descriptor]) -> Heading:
    units = (each.texts[item] for each in (*chosen, *others) if each.role is Role.UNIT)
    return Heading(
        tuple(filter(None, (each.texts[item] for each in chosen))),
        tuple(filter(None, (e.texts[item] for e in others if e.role in (Role.LABEL, Role.CODE)))),
        " ".join(dict.fromkeys(filter(None, units))) if len(chosen) + len(others) > 1 else "",
    )
