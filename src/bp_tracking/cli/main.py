"""Parses the command line and turns bad input into one message and exit status 2."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from bp_tracking import __version__
from bp_tracking.cli import (
    calibrate,
    check,
    compare,
    evaluate,
    events,
    export,
    info,
    init,
    localize,
    plot,
    replay,
    reproduce,
    run,
    simulate,
    track,
    view,
)
from bp_tracking.cli.options import note, showing_import_notes
from bp_tracking.errors import InputError, InputWarning

COMMANDS = (
    run,
    replay,
    init,
    info,
    check,
    simulate,
    calibrate,
    track,
    localize,
    events,
    evaluate,
    plot,
    view,
    export,
    compare,
    reproduce,
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so `--area -5,0,5,9` is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line, with one subcommand for each module."""
    parser = _Parser(
        prog="bp-tracking", description="Track targets on a sensor network with no fusion centre."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        # An abbreviation that works today would break when an option is added.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    options = build_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), showing_import_notes():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"bp-tracking: {message}")
            return options.run(options) or 0
    except InputError as error:
        print(f"bp-tracking: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
