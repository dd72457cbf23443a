"""``ocba assignment``: set one chapter's exercises as marked work."""

import argparse
from pathlib import Path
from typing import Any

from ocba_book.cli import shell
from ocba_book.cli.book import require_book_extra


def register(commands: Any) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "assignment", help="write a chapter's exercises with other numbers, for nbgrader"
    )
    parser.set_defaults(run=run)
    parser.add_argument("chapter", metavar="CHAPTER", help="the chapter's number or folder name")
    parser.add_argument(
        "--seed",
        metavar="N",
        type=int,
        required=True,
        help="a whole number, which chooses the exercises' numbers",
    )
    parser.add_argument(
        "--name", default="", help="the assignment's name (default: chapter1, chapter2, ...)"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default="course",
        help="the course's folder, in which you run nbgrader (default: course)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Write the assignment and its solutions, and say where they are."""
    require_book_extra()
    # This import needs the packages that have just been checked.
    from ocba_book.site.assignment import write_assignment

    print("Running the solutions, which can take a minute or two", flush=True)
    course = arguments.out.resolve()
    files = write_assignment(arguments.chapter, arguments.seed, arguments.name, course)
    name = files.source.parent.name
    print(f"The solutions are in {files.solutions}")
    print(f"The notebook for nbgrader is {files.source}. It has the solutions too.")
    command = shell.join(["nbgrader", "generate_assignment", name])
    print(f"For the students' version, go to {course} and run: {command}")
