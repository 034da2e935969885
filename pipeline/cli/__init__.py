"""The ``beamtree`` command."""

import sys
import warnings

import typer

from beamtree.cli.commands import (
    evaluate,
    export,
    init,
    network,
    paper,
    plan,
    simulate,
    sites,
    sweep,
)
from beamtree.cli.terminal import say_error, say_warnings
from beamtree.errors import BeamtreeWarning, InputError

BAD_INPUT_STATUS = 2
_COMMANDS = {
    "One cell": (plan, init, export, sweep),
    "A network": (sites, network),
    "The flow-level engine": (evaluate, simulate, paper),
}

app = typer.Typer(
    help="Design hierarchical beam codebooks, and see what they carry.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _panel, _modules in _COMMANDS.items():
    for _module in _modules:
        app.command(_module.__name__.rpartition(".")[2], rich_help_panel=_panel)(_module.command)


def main() -> None:
    """Run the command line, turning bad input into one message and exit status 2."""
    # Warnings wait for the end, so that they stand beside the figures that they qualify.
    with warnings.catch_warnings(record=True, action="always", category=BeamtreeWarning) as held:
        try:
            app(prog_name="beamtree")
        except (InputError, OSError) as error:
            held.clear()
            say_error(_explain(error))
            sys.exit(BAD_INPUT_STATUS)
        finally:
            say_warnings(str(warning.message) for warning in held)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
