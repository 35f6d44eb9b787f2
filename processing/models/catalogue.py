"""The models described, for `rfwalk models` and the manual."""

from typing import Any

from rfwalk.processing.models.model import Model, Option, describe_range


def kind_of(model: Model) -> str:
    return "standard" if not model.is_fitted else "both" if model.standard else "fitted"


def needs_of(model: Model) -> str:
    varying = [f"several values of {' or '.join(model.varying)}"] if model.varying else []
    return ", ".join([*(name for name in model.inputs if (name,) != model.varying), *varying])


def _ranges(model: Model) -> list[str]:
    lines = []
    for start, ranges in model.ranges.items():
        variants = "" if not start else f"{start}: " if start in model.variants else f"{start}…: "
        if ranges:
            lines.append(variants + ", ".join(describe_range(name, *ends) for name, ends in ranges.items()))
    return [*lines, *filter(None, [model.limit])]


def _option(name: str, option: Option) -> str:
    choices = f" ({' or '.join(option.choices)})" if option.choices else ""
    default = (
        "" if option.default is None else f"; by default {str(option.default).lower().removesuffix('.0')}"
    )
    return f"{name}: {option.text}{choices}{default}"


def facts_of(model: Model) -> list[tuple[str, list[str]]]:
    """Headings, each with its lines. Those with nothing to say are left out."""
    variants = [f"{name} (default)" if not model.is_fitted else name for name in model.variants[:1]]
    facts = {
        "Loss": [model.formula],
        "Also called": [", ".join(model.aliases)],
        "Needs": [needs_of(model)],
        "Parameters": [", ".join(model.parameters)],
        "Variants": [", ".join([*variants, *model.variants[1:]])] if len(model.variants) > 1 else [],
        "Options": [_option(name, option) for name, option in model.options.items()],
        "Valid": _ranges(model) or ["where it was measured"] * model.is_fitted,
        "Source": [model.source],
    }
    return [(heading, lines) for heading, lines in facts.items() if any(lines)]


def model_summary(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        "kind": kind_of(model),
        "title": model.title,
        "aliases": model.aliases,
        "formula": model.formula,
        "source": model.source,
        "inputs": ["distance_m", *model.inputs],
        "parameters": model.parameters,
        "options": {name: {"text": one.text, "default": one.default} for name, one in model.options.items()},
        "variants": model.variants,
        "valid": {variant or "all": model.ranges_of(variant) for variant in model.variants or [""]},
        "limit": model.limit or None,
    }
