"""What the methods of Model and JointModel share."""

import secrets
from typing import Literal

from creditrho.errors import checked_count, unknown_name
from creditrho.files import PathLike, atomic_path
from creditrho.model.specification import Specification
from creditrho.model.toml import to_toml

type Form = Literal["fast", "plain"]


def checked_form(form: Form) -> Form:
    if form not in ("fast", "plain"):
        raise unknown_name("form", form, ("fast", "plain"))
    return form


def seed_or_new(given: int | None) -> int:
    return secrets.randbits(31) if given is None else checked_count("seed", given, least=0)


def save_model(specification: Specification, path: PathLike) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(to_toml(specification), encoding="utf-8")
