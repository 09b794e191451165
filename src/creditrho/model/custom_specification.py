"""A user's own PyMC model, which creditrho knows only by its draws."""

from dataclasses import dataclass
from typing import Any, NoReturn

from creditrho.errors import InputError
from creditrho.model.priors import Prior
from creditrho.model.specification import Parts, Specification
from creditrho.remedies import remedy


def _refuse() -> NoReturn:
    how = remedy("from_pymc(..., model=...)", "from_pymc, and save the fit again")
    raise InputError(
        "This needs the model's equations, and the fit holds the draws of a PyMC model that "
        f"creditrho has not seen. If it follows one of creditrho's, name that one in {how}."
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Custom(Specification):
    has_equations = False

    def refuse_without_equations(self) -> None:
        _refuse()

    @property
    def parts(self) -> Parts:
        _refuse()

    @property
    def name(self) -> str:
        return "custom"

    def entries(self) -> dict[str, Any]:
        return {"custom": True}

    def describe(self) -> str:
        return "A PyMC model of the user's own. Its equations and priors are not recorded here."

    def _default_priors(self) -> dict[str, Prior]:
        return {}
