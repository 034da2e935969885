"""The ``beamtree`` command."""

import importlib
import pkgutil
import sys
import warnings

import typer

from beamtree.cli import commands
from beamtree.cli.terminal import say_error
from beamtree.errors import BeamtreeWarning, InputError

BAD_INPUT_STATUS = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _beamtree() -> None:
    """Design hierarchical beam codebooks, and see what they carry."""


for _found in pkgutil.iter_modules(commands.__path__):
    app.command(_found.name)(importlib.import_module(f"{commands.__name__}.{_found.name}").command)


def main() -> None:
    """Run the command line, turning bad input into one message and exit status 2."""
    # Commands print a result's warnings themselves, beside the figures that they qualify.
    warnings.simplefilter("ignore", BeamtreeWarning)
    try:
        app(prog_name="beamtree")
    except InputError as error:
        say_error(str(error))
        sys.exit(BAD_INPUT_STATUS)
