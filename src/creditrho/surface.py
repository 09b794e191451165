"""Keeping the members that only the package uses out of tab completion and `help`."""

from abc import ABCMeta
from collections.abc import Iterable
from typing import ClassVar


def _shown(kind: type, names: Iterable[str]) -> list[str]:
    hidden = {name for each in kind.__mro__ for name in vars(each).get("_internal", ())}
    return [name for name in names if name not in hidden]


class _CuratedType(ABCMeta):
    def __dir__(cls) -> list[str]:
        return _shown(cls, super().__dir__())


class Curated(metaclass=_CuratedType):
    #: Members that other modules of the package use, and that may change. Each class adds its own.
    _internal: ClassVar[tuple[str, ...]] = ()

    def __dir__(self) -> list[str]:
        return _shown(type(self), super().__dir__())
