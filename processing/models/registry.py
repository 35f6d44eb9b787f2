"""Every model by name: the built-in ones, those of other packages, and those that a program registers."""

import importlib
import math
import pkgutil
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import entry_points

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.processing.models import definitions
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Ranges, Term

ENTRY_POINT_GROUP = "rfwalk.models"
_added: dict[str, Model] = {}


@cache
def built_in_models() -> tuple[Model, ...]:
    """Fitted models first."""
    models = [
        model
        for module in pkgutil.iter_modules(definitions.__path__)
        for model in importlib.import_module(f"{definitions.__name__}.{module.name}").MODELS
    ]
    return tuple(sorted(models, key=lambda model: not model.is_fitted))


@cache
def _load_entry_points() -> None:
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            if isinstance(loaded, Model):
                add_model(loaded)
        except Exception as error:  # Another package's fault must not stop every fit.
            warnings.warn(f'The model plug-in "{entry.name}" did not load: {error}', stacklevel=2)


def all_models() -> tuple[Model, ...]:
    _load_entry_points()
    return (*built_in_models(), *_added.values())


def find_model(name: str) -> Model:
    by_name = {word: model for model in all_models() for word in (model.name, *model.aliases)}
    wanted = name.strip().lower()
    if wanted not in by_name:
        raise InputError(f'There is no model "{name}".{did_you_mean(name, by_name)} See: rfwalk models')
    return by_name[wanted]


def add_model(model: Model) -> Model:
    """Add a whole definition. It replaces an earlier one of its name, so a notebook's cell can run again."""
    taken = {word for known in built_in_models() for word in (known.name, *known.aliases)}
    for word in model.name, *model.aliases:
        if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]*", word):
            raise InputError(f'"{word}" cannot name a model. Use small letters, digits and hyphens.')
        if word in taken:
            raise InputError(f'"{word}" is a built-in model. Choose another name.')
    if not model.is_fitted and model.standard is None:
        raise InputError(f"{model.name} has no formula. Give it terms, a function or a standard loss.")
    _added[model.name] = model
    return model


def register_model(
    name: str,
    *,
    terms: Mapping[str, Callable[[Inputs], Floats | float]] | None = None,
    function: Callable[..., Floats] | None = None,
    start: Mapping[str, float] | None = None,
    bounds: Ranges | None = None,
    inputs: Sequence[str] = (),
    valid: Ranges | None = None,
    title: str = "A model of your own",
    formula: str = "",
    source: str = "",
) -> Model:
    """Add a model of your own to `fit_models`, `predict_loss` and all that is built on them.

    Give `terms` for a sum of parameters, each times a function of the inputs. Or give any
    `function(inputs, **parameters)`, with a `start` for each parameter. `inputs` names the columns that it
    needs besides the distance. A parameter called `intercept_db` is taken to be an added constant.
    """
    if (terms is None) == (function is None) or bool(start) != (function is not None):
        raise InputError(f"{name}: give either terms, or a function with a start for each parameter.")
    parameters = tuple(terms or start or ())
    limits = dict(bounds or {})
    if not parameters or "sigma_db" in parameters:
        raise InputError(f"{name}: give at least one parameter. sigma_db is added for you.")
    for parameter, (lower, upper) in limits.items():
        if parameter not in parameters or not lower < upper:
            raise InputError(f'{name}: the bounds of "{parameter}" must be (lower, upper) of a parameter.')

    def summands(x: Inputs) -> list[Term]:
        return [
            Term(
                key,
                values(x),
                "{}" if key == "intercept_db" else f"{{}}·term({key})",
                *limits.get(key, (-math.inf, math.inf)),
                is_level=key == "intercept_db",
            )
            for key, values in (terms or {}).items()
        ]

    return add_model(
        Model(
            name,
            title=title,
            formula=formula or f"a function of {', '.join(parameters)}",
            source=source,
            inputs=tuple(column for column in inputs if column != "distance_m"),
            parameters=parameters,
            terms=summands if terms else None,
            function=function,
            start=dict(start or {}),
            bounds=limits,
            ranges={"": dict(valid or {})},
        )
    )
