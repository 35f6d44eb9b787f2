"""The `rfwalk` command: it gathers the commands, and turns errors into messages and exit statuses."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.tools import commands
from rfwalk.tools.options import COMMANDS, PANELS

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rfwalk {version('rfwalk')}")
        raise typer.Exit


def _rfwalk(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show the traceback of an error. It may also follow the command.")
    ] = False,
) -> None:
    """Measure radio path loss, fit models to it, and plan links and coverage."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_rfwalk,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Example: `rfwalk demo --out demo`",
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    for entry in sorted(COMMANDS, key=lambda entry: PANELS.index(entry.panel)):
        register = app.command(entry.name, rich_help_panel=entry.panel, epilog=f"Example: `{entry.example}`")
        register(entry.function)
    return app


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, InputError | HardwareInputError):
        return str(error), EXIT_BAD_INPUT
    if isinstance(error, OSError) and error.filename and error.strerror:
        wrong_path = isinstance(
            error, FileNotFoundError | IsADirectoryError | NotADirectoryError | FileExistsError
        )
        return f"{error.filename}: {error.strerror}.", EXIT_BAD_INPUT if wrong_path else EXIT_FAILED
    if isinstance(error, HardwareError | OSError | ImportError):
        return str(error), EXIT_FAILED
    return (
        f"{type(error).__name__}: {error}\nRun it again with --debug to see where this happened.",
        EXIT_FAILED,
    )


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # The matrices are small, and on a busy laptop OpenBLAS's waiting threads slow a fit many times over.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in sys.stdout, sys.stderr:
        # A pipe on Windows has a legacy code page, with no σ in it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8")
    try:
        build_app()([word for word in arguments if word != "--debug"], prog_name="rfwalk")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_FAILED)
    except Exception as error:
        if "--debug" in arguments:
            raise
        message, status = _explain(error)
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(status)


if __name__ == "__main__":
    main()
