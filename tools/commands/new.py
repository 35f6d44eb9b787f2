import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json

_ON_A_ROUTE = {
    "transmitter_place": "x_m = 0\ny_m = 0\nfloor = 0",
    "position": 'source = "route"\nroute = "route.csv"            # x_m and y_m, or distance_m, and any tags',
}
_BY_GPS = {
    "transmitter_place": "# latitude = 51.4779           # distances need these two\n# longitude = -0.0015",
    "position": 'source = "serial"              # or "gpsd" or "gpsdo"\nport = $port',
}
_ROUTE = "x_m,y_m,floor,orientation\n" + "".join(f"{x_m},0,0,vertical\n" for x_m in range(2, 42, 2))


@command("new", panel="Start", example="rfwalk new c-block")
def new(
    place: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A folder for plan.toml, or the name of a .toml file.")
    ] = Path(),
    simulated: Annotated[bool, typer.Option("--simulated", help="Use the simulated radio.")] = False,
    gps: Annotated[
        str | None, typer.Option(metavar="PORT", help="Take positions from this serial port.")
    ] = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Start a plan, with a route to edit."""
    plan_path = place if place.suffix.lower() == ".toml" else place / "plan.toml"
    if plan_path.exists():
        raise InputError(f"{plan_path} exists already. Choose another name.")
    name = plan_path.stem if plan_path == place else plan_path.resolve().parent.name
    template = Template(files("rfwalk.campaigns").joinpath("templates/plan.toml").read_text(encoding="utf-8"))
    text = template.substitute(
        _BY_GPS if gps else _ON_A_ROUTE,
        name=json.dumps(name, ensure_ascii=False),
        device="simulated" if simulated else "usrp",
    ).replace("$port", json.dumps(gps))
    written = {plan_path: _with_settings(text, settings_from(set_))}
    if not gps and not (route_path := plan_path.with_name("route.csv")).exists():
        written[route_path] = _ROUTE
    for path, content in written.items():
        with writing(path) as scratch:
            scratch.write_text(content, encoding="utf-8")
    if as_json:
        print_json({"plan": plan_path, "files": list(written)})
    else:
        print(
            f"Wrote {' and '.join(map(str, written))}. Edit them for your site, then: rfwalk doctor "
            f"{plan_path}"
        )


def _with_settings(text: str, settings: dict[str, str]) -> str:
    """The plan's text with some keys set, and its comments kept."""
    if not settings:
        return text
    import tomlkit

    from rfwalk.campaigns.plan import Plan, plan_key, with_settings
    from rfwalk.campaigns.settings import checked

    document = tomlkit.parse(text)
    values = with_settings(checked(Plan, document.unwrap(), place="plan"), settings).model_dump(mode="json")
    for key in map(plan_key, settings):
        section, _, name = key.rpartition(".")
        table = document.setdefault(section, {}) if section else document
        value = (values[section] if section else values)[name]
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return tomlkit.dumps(document)
