from typing import Annotated

import typer

from rfwalk.tools.options import Json, command
from rfwalk.tools.output import print_json, print_table


@command("models", panel="Analyse", example="rfwalk models okumura-hata")
def models(
    name: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="Describe this one in full.")] = None,
    as_json: Json = False,
) -> None:
    """List the models, or give one's formula, parameters, options and valid range."""
    from rfwalk.processing.models.catalogue import facts_of, kind_of, model_summary, needs_of
    from rfwalk.processing.models.registry import all_models, find_model

    chosen = [find_model(name.partition(":")[0])] if name else all_models()
    if as_json:
        print_json({"models": [model_summary(model) for model in chosen]})
    elif name:
        print(f"{chosen[0].name}: {chosen[0].title}\n")
        print_table([], [(fact, "\n".join(lines)) for fact, lines in facts_of(chosen[0])], text_columns=2)
    else:
        rows = [(model.name, kind_of(model), model.title, needs_of(model)) for model in chosen]
        print_table(["Model", "Kind", "What it is", "Needs, besides distance"], rows, text_columns=4)
        print("\nFor a formula, parameters, variants and valid range: rfwalk models MODEL")
