"""``ocba book``: build the book."""

import argparse
import ast
from importlib.util import find_spec
from pathlib import Path
from typing import Any

PROFILES = ("smoke", "standard", "paper")
_BOOK_PACKAGES = ("hatchling", "ipykernel", "jupytext", "papermill", "pybtex")


def register(commands: Any) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser("book", help="run the notebooks and build the book")
    parser.set_defaults(run=run)
    parser.add_argument(
        "--profile",
        choices=PROFILES,
        default="standard",
        help="the scale of the experiments (default: standard)",
    )
    parser.add_argument(
        "--only",
        metavar="CHAPTER",
        action="append",
        default=[],
        help="build only this chapter, given by its number or folder name; may be repeated",
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        metavar=("NAME", "VALUE"),
        action="append",
        default=[],
        help="set a parameter in every notebook that has it",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("_build"),
        help="the output folder (default: _build)",
    )
    parser.add_argument(
        "--workers",
        metavar="N",
        type=int,
        default=-1,
        help="threads for each study (default: -1, which means all cores)",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run the simulation studies on the Dask cluster with this scheduler",
    )
    parser.add_argument(
        "--fresh", action="store_true", help="recompute everything, ignoring the cache"
    )
    parser.add_argument(
        "--no-solutions", action="store_true", help="leave out the exercises' solutions"
    )
    parser.add_argument(
        "--pdf",
        action="store_true",
        help="also write book.pdf, of the whole book or of the chosen chapters; needs Chromium",
    )
    parser.add_argument(
        "--repository",
        metavar="URL",
        default="",
        help="the public repository on GitHub, which switches on the Colab and Binder buttons",
    )


def require_book_extra(*more: str) -> None:
    """Say what to install if a package of the book extra, or one of `more`, is missing."""
    for name in (*_BOOK_PACKAGES, *more):
        if find_spec(name) is None:
            raise ImportError(
                f"{name} is not installed, and this command needs it. In the project's folder, "
                'run pip install ".[book]". If you have only the wheel file, run pip install '
                '"FILE.whl[book]"'
            )


def run(arguments: argparse.Namespace) -> None:
    """Build the book, and say where it is."""
    require_book_extra("filelock", "jupyter_book", "pypdf", "sphinx_exercise")
    # Imported here, so that the other subcommands start quickly and need no book extra.
    from ocba_book.site.build import build
    from ocba_book.site.options import Options

    options = Options(
        out=arguments.out.resolve(),
        profile=arguments.profile,
        only=arguments.only,
        parameters={name: _parameter_value(text) for name, text in arguments.parameter},
        workers=arguments.scheduler or arguments.workers,
        fresh=arguments.fresh,
        solutions=not arguments.no_solutions,
        pdf=arguments.pdf,
        repository=arguments.repository,
    )
    front_page = build(options)
    if options.pdf:
        print(f"The PDF is at {options.out / 'book.pdf'}")
    print(f"The book is at {front_page}")


def _parameter_value(text: str) -> Any:
    """Read a parameter as Python would, with 1e6 as a whole number; anything else is text."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
    has_exponent = isinstance(value, float) and "e" in text.lower()
    if has_exponent and value.is_integer():
        return int(value)
    if isinstance(value, tuple):  # papermill would turn a tuple into a string
        return list(value)
    return value
