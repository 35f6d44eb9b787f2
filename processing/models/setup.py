"""A model as it is to be used: its variant, its options and the parameters held, from names and settings."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.tables.tags import truth_of
from rfwalk.processing.models.model import Model, Option, Term
from rfwalk.processing.models.registry import find_model
from rfwalk.processing.models.terms import D0

ALL_VARIANTS = "all"
RELATIVE = "relative_"
"""Before the name of an intercept that is no path loss, because the loss is relative."""
TUNING = ("offset_db", "slope_db_per_decade")
_TUNED = {"false": (), "true": TUNING, "offset": TUNING[:1]}
_MOST_IN_A_LIST = 50
_LARGEST = 1e9
_PARAMETER = Option("a parameter")
_SIGMA = Option("a σ", above=0)
_TUNE = Option("fit an offset and a slope, or an offset alone", "false", str, choices=tuple(_TUNED))


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    variant: str | None = None
    """Set where the model is used with its published numbers."""
    options: Mapping[str, Any] = field(default_factory=dict)
    held: Mapping[str, float] = field(default_factory=dict)
    tuned: tuple[str, ...] = ()
    """Those of `TUNING` that are fitted on top of a standard model."""
    intercept_per: str | None = None
    levels: tuple[str, ...] = ()
    """The values of the tag `intercept_per`, each of which has its own intercept."""
    holds_relative: bool = False
    """A held intercept is on the scale of a relative loss, and is no path loss."""

    @property
    def is_standard(self) -> bool:
        return self.model.standard is not None and (self.variant is not None or not self.model.is_fitted)

    @property
    def label(self) -> str:
        variant = f":{self.variant}" if self.variant and len(self.model.variants) > 1 else ""
        return f"{self.model.name}{variant}{' (tuned)' if self.tuned else ''}"

    def holding_each(self, terms: Sequence[Term]) -> Self:
        """A held `exponent` holds `exponent.1`, `exponent.2` and so on, unless these are held by name."""
        names = [term.parameter for term in terms if term.parameter]
        each = {name: self.held[stem] for name in names if (stem := name.partition(".")[0]) in self.held}
        return replace(self, held=each | dict(self.held))


def parse(key: str, value: Any, option: Option) -> Any:
    """A setting in the option's own type, whether it came as text or from Python."""
    text = str(value).strip().lower()
    if option.kind is bool:
        if math.isnan(truth := truth_of(text)):
            raise InputError(f'{key} is "{value}". Give true or false.')
        return bool(truth)
    if option.kind is str:
        if option.choices and text not in option.choices:
            raise InputError(f'{key} is "{value}". Give one of: {", ".join(option.choices)}.')
        return text if option.choices else str(value)
    if option.kind is tuple:
        words = re.findall(r"[^\s,;\[\]()]+", value) if isinstance(value, str) else list(value)
        numbers = tuple(_number(key, word, option) for word in words)
        if len(numbers) >= _MOST_IN_A_LIST or list(numbers) != sorted(set(numbers)):
            raise InputError(f"{key} must ascend, and have fewer than {_MOST_IN_A_LIST} numbers.")
        return numbers
    number = _number(key, value, option)
    if option.kind is int and not number.is_integer():
        raise InputError(f'{key} is "{value}". Give a whole number.')
    return option.kind(number)


def _number(key: str, value: Any, option: Option) -> float:
    number = math.nan
    with suppress(ValueError):
        number = float(str(value).replace("−", "-"))
    if not abs(number) < _LARGEST:
        raise InputError(f'{key} is "{value}". Give a plain number, such as 2.5.')
    if number <= option.above:
        least = f"above {option.above:g}" if option.above >= 0 else "0 or more"
        raise InputError(f"{key} is {number:g}, and must be {least}.")
    if number >= option.below:
        raise InputError(f"{key} is {number:g}, and must be under {option.below:g}.")
    return number


def _options_of(model: Model, *, standard: bool) -> dict[str, Option]:
    if not standard:
        return dict(model.options)
    return {**dict.fromkeys(model.parameters, _PARAMETER), **model.options, **D0, "tune": _TUNE}


def _set_up(model: Model, variant: str | None, settings: Mapping[str, Any], used: set[str]) -> Setup:
    standard = variant is not None or not model.is_fitted
    known = _options_of(model, standard=standard)
    options: dict[str, Any] = {key: option.default for key, option in known.items()} | {"variant": variant}
    held = {}
    for key, value in settings.items():
        if (name := key if key in known else key.lower()) in known:
            options[name] = parse(key, value, known[name])
        elif key == "sigma_db" or (key.partition(".")[0] in TUNING if standard else model.has_parameter(key)):
            held[key] = parse(key, value, _SIGMA if key.endswith("sigma_db") else _PARAMETER)
        else:
            continue
        used.add(key)
    return Setup(model, variant, options, held, _TUNED[options.get("tune", "false")] if standard else ())


def _variants(model: Model, named: str, from_settings: str, used: set[str]) -> Sequence[str | None]:
    wanted = named or from_settings
    if model.variants and wanted in (*model.variants, ALL_VARIANTS):
        used.update(() if named else ["variant"])
        return model.variants if wanted == ALL_VARIANTS else [wanted]
    if named:
        raise _no_variant(named, [model])
    return [None if model.is_fitted or not model.variants else model.variants[0]]


def _no_variant(variant: str, models: Sequence[Model]) -> InputError:
    variants = list(dict.fromkeys(name for model in models for name in model.variants))
    subject = f"{models[0].name} has no" if len(models) == 1 else "None of these models has a"
    cure = f" The variants are: {', '.join(variants)}." if variants else ""
    return InputError(f'{subject} variant "{variant}".{did_you_mean(variant, variants)}{cure}')


def set_up(names: Sequence[str], settings: Mapping[str, Any]) -> list[Setup]:
    """Each name is MODEL or MODEL:VARIANT. A setting goes to every model that knows it, and one must."""
    settings = {key: value for key, value in settings.items() if value is not None}
    variant = str(settings.get("variant", "")).strip().lower()
    setups: dict[str, Setup] = {}
    used: set[str] = set()
    for spelling in (part for name in names for part in name.split(",")):
        name, _, named = spelling.partition(":")
        model = find_model(name)
        for one in _variants(model, named.strip().lower(), variant, used):
            setup = _set_up(model, one, settings, used)
            setups.setdefault(setup.label, setup)
    for key in settings:
        if key == "variant" and key not in used:
            raise _no_variant(variant, [setup.model for setup in setups.values()])
        if key not in used:
            raise _unknown_key(key, list(setups.values()))
    return list(setups.values())


def _unknown_key(key: str, setups: Sequence[Setup]) -> InputError:
    known: dict[str, object] = {}
    for setup in setups:
        known |= dict.fromkeys(TUNING if setup.is_standard else setup.model.parameters)
        known |= _options_of(setup.model, standard=setup.is_standard)
    subject = setups[0].label if len(setups) == 1 else "any of these models"
    with_unit = [name for name in known if name.startswith(f"{key}_")]
    hint = did_you_mean(with_unit[0] if with_unit else key, known)
    cure = f" It takes: {', '.join(known)}." if len(setups) == 1 else " See: rfwalk models"
    return InputError(f'"{key}" is not a column, nor a parameter or option of {subject}.{hint or cure}')
