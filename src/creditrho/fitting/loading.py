"""Loading a model by name or from a TOML file, and loading a saved fit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from creditrho.errors import InputError, unknown_name
from creditrho.files import PathLike
from creditrho.fitting.fit import Fit
from creditrho.fitting.joint import JointModel
from creditrho.fitting.migration import MigrationModel
from creditrho.fitting.separate import Model
from creditrho.fitting.users_parts import Classes, with_classes
from creditrho.model.custom_specification import Custom
from creditrho.model.parts.correlation import Recursive
from creditrho.model.parts.factor import AR1
from creditrho.model.parts.threshold import Macro
from creditrho.model.specification import with_macro
from creditrho.model.toml import parse_toml, read_text, to_toml
from creditrho.posterior.storage import read_fields
from creditrho.remedies import remedy

type AnyModel = Model | JointModel | MigrationModel

NAMED_MODELS = ("static", "ar1", "macro", "recursive", "time-varying", "stress")
_JOINT_MODELS: dict[str, dict[str, Any]] = {
    "joint": {},
    "grades": {"smooth_pd": True, "pool_rho": True, "pool_slopes": True},
}


def load(path: PathLike, *, parts: Classes = ()) -> Fit:
    """Read a saved fit, of this release or of an earlier one.

    Parameters
    ----------
    path : path
        A file that `Fit.save` or ``creditrho fit`` wrote. A folder stands for its fit.nc.
    parts : sequence of class, optional
        The classes of any parts of your own, or objects of them. A file holds no code, so without
        them the fit has its intervals, and no forecasts.

    Returns
    -------
    Fit
        The fit as it was saved.
    """
    fields = read_fields(path)
    text = fields.pop("model")
    model = Custom() if text == to_toml(Custom()) else _from_toml(text)
    if model.users_parts:
        model = with_classes(model, parts, fields["history"].periods)
    return Fit(model=model, **fields)


def _from_toml(text: str) -> AnyModel:
    arguments = parse_toml(text)
    if arguments.pop("migration", False):
        if arguments.pop("dependence") != "global":
            raise InputError("A migration model has a global factor. Leave the dependence out.")
        arguments.pop("eta", None)
        # Files of earlier releases lack this entry, and their grades had slopes of their own.
        arguments.setdefault("pool_slopes", False)
        return MigrationModel(**arguments)
    return JointModel(**arguments) if "dependence" in arguments else Model(**arguments)


def load_model(
    source: PathLike,
    *,
    covariates: Sequence[str] = (),
    window: int | None = None,
    persistence: str | None = None,
) -> AnyModel:
    """Return a named model, or that of a TOML file.

    Parameters
    ----------
    source : str or path
        A file, or a name: static, ar1, macro, recursive or time-varying; stress, which has macro
        terms with memory and an AR(1) factor; joint, which has a global AR(1) factor; grades, which
        adds `smooth_pd`, `pool_rho` and `pool_slopes` to that; or migration, which adds the moves
        between grades.
    covariates : sequence of str, optional
        Macro terms, as in "gdp:growth:4". They replace those of a file.
    window, persistence : optional
        As for `Recursive`. They replace those of a file.

    Returns
    -------
    Model, JointModel or MigrationModel
        It is ready to fit.

    Examples
    --------
    >>> cr.load_model("stress", covariates=["gdp:growth:0"]).terms
    ('gdp:growth:0',)
    """
    if source in NAMED_MODELS:
        needs_terms = source in ("macro", "time-varying", "stress")
        if needs_terms and not covariates:
            term = "gdp:growth:4"
            example = remedy(f'covariates=["{term}"]', f"--covariate {term}", term)
            raise InputError(f"The {source} model needs a covariate, as in {example}.")
        model: AnyModel = Model(
            threshold=Macro(covariates, source == "stress") if needs_terms else None,
            correlation=Recursive() if source in ("recursive", "time-varying") else None,
            factor=AR1() if source in ("ar1", "stress") else None,
        )
    elif source == "migration":
        model = MigrationModel(factor=AR1())
    elif source in _JOINT_MODELS:
        model = JointModel(factor=AR1(), **_JOINT_MODELS[str(source)])
    elif Path(source).suffix.lower() == ".toml" or Path(source).is_file():
        try:
            model = _from_toml(read_text(Path(source)))
            for part in model.users_parts:
                raise InputError(
                    f"A file holds no code, so build the model in Python, with {part.label}."
                )
        except InputError as error:
            raise InputError(f"{source}: {error}") from error
    else:
        raise unknown_name(
            "model", source, [*NAMED_MODELS, *_JOINT_MODELS, "migration", "FILE.toml"]
        )
    if covariates:
        if not model.terms and not model.is_joint:
            raise InputError(
                f"The {model.name} model has no covariates. Use macro, stress or time-varying."
            )
        model = with_macro(model, Macro(covariates, model.remembers))
    if model.is_joint and not model.correlation and (window, persistence) != (None, None):
        model = replace(model, correlation=Recursive())
    for name, value in {"window": window, "persistence": persistence}.items():
        if value is not None and not model.correlation:
            raise InputError(
                f"The {model.name} model has no {name}. Use recursive or time-varying."
            )
        if value is not None and model.recursion:
            change: dict[str, Any] = {name: value}
            model = replace(model, correlation=replace(model.recursion, **change))
    return model
