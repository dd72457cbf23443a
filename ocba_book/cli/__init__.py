"""The ``ocba`` command. Each subcommand is a module with `register` and `run`.

`shell` quotes commands and expands patterns, and `console` lets any encoding show what is printed.
"""

import argparse
import sys
from collections.abc import Sequence

from ocba_book.cli import allocate, assignment, book, compare, lab
from ocba_book.cli.console import printing_any_character
from ocba_lib import __version__
from ocba_lib.running import sigterm

_FAILED = 1
_INTERRUPTED = 130  # the shell's exit status after Ctrl-C
_TERMINATED = 143  # and after SIGTERM


@printing_any_character()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="ocba", description="Optimal computing budget allocation."
    )
    parser.add_argument("--version", action="version", version=f"ocba {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for command in (lab, book, assignment, compare, allocate):
        command.register(commands)
    arguments = parser.parse_args(argv)
    try:
        with sigterm.as_ctrl_c():
            status = arguments.run(arguments)
    except (ValueError, OSError, ImportError) as error:
        print(f"ocba {arguments.command}: {error}", file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt as interrupt:
        print(f"ocba {arguments.command}: interrupted. The finished work is kept", file=sys.stderr)
        return _TERMINATED if isinstance(interrupt, sigterm.Terminated) else _INTERRUPTED
    return 0 if status is None else status
