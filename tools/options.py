"""How a command declares itself, and the options that commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeVar, get_args

import typer

from rfwalk.campaigns.errors import InputError

Panel = Literal["Start", "Measure", "Signals", "Data", "Analyse", "Plan"]
PANELS = get_args(Panel)
FunctionT = TypeVar("FunctionT", bound=Callable[..., None])


@dataclass(frozen=True)
class Command:
    name: str
    panel: Panel
    example: str
    function: Callable[..., None]


COMMANDS: list[Command] = []


def command(name: str, *, panel: Panel, example: str) -> Callable[[FunctionT], FunctionT]:
    """Make a function in `tools/commands` a command. Its docstring is the help."""

    def register(function: FunctionT) -> FunctionT:
        COMMANDS.append(Command(name, panel, example, function))
        return function

    return register


PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, a TOML file.")]
PointsFile = Annotated[Path, typer.Argument(metavar="INPUT", help="A campaign or a table.")]
CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="A campaign file.")]
CalibrationFile = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="Use this calibration table instead.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a plan's key, a column, or an option. Repeats."),
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="KEY=HEADER", help="Take a column, by header or by number from 1. Repeats."
    ),
]
Where = Annotated[
    list[str] | None, typer.Option("--where", metavar="HEADER=VALUE", help="Keep only these rows. Repeats.")
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="Read one sheet, not all of them.")
]
By = Annotated[
    list[str] | None, typer.Option("--by", metavar="TAG", help="Fit each group by itself. Repeats.")
]
FloorPlan = Annotated[
    Path | None, typer.Option("--floor-plan", metavar="FILE", help="Count the walls on this floor plan.")
]


def split_pairs(option: str, texts: list[str] | None) -> list[tuple[str, str]]:
    """The KEY=VALUE texts of a repeated option, each split at its first equals sign."""
    pairs = []
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} {text}: write it as KEY=VALUE.")
        pairs.append((key.strip(), value.strip()))
    return pairs


def settings_from(texts: list[str] | None) -> dict[str, str]:
    return dict(split_pairs("--set", texts))
