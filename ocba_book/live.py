"""Prose whose numbers follow the run, in a notebook that a reader executes.

Jupyter cannot put a value into a Markdown cell. So in the downloads, a paragraph with measured
numbers is the output of a folded code cell, which calls `prose`. Each number is a placeholder such
as ``[[gain]]``. Whenever ``page.quote`` gives a name a value, `update_prose` shows the paragraphs
that use that name again.
"""

import re
from collections.abc import Iterable, Mapping

from IPython.display import display, update_display

PENDING = "…"  # stands for a number that no cell has quoted yet
_PLACEHOLDER = re.compile(r"\[\[(\w+)\]\]")

_quoted: dict[str, str] = {}  # the latest formatted number of each name
_display_ids: dict[str, str] = {}  # Jupyter's handle on each paragraph shown, by its text


def fill_placeholders(text: str, quoted: Mapping[str, str]) -> str:
    """Return `text` with each ``[[name]]`` replaced by the number that is quoted under that name.

    Examples
    --------
    >>> fill_placeholders("It gains [[gain]] for [[cost]].", {"gain": "3%"})
    'It gains 3% for ….'
    """

    def number_for(placeholder: re.Match[str]) -> str:
        name = placeholder[1]
        return quoted.get(name, PENDING)

    return _PLACEHOLDER.sub(number_for, text)


def prose(text: str, later: Iterable[str] = ()) -> None:
    """Show Markdown in which each ``[[name]]`` is what ``page.quote`` last gave that name.

    `later` lists the names that cells further down compute. Any value that they have at this point
    is left over from an earlier run of the notebook, so it is forgotten.
    """
    for name in later:
        _quoted.pop(name, None)
    if text not in _display_ids:
        _display_ids[text] = f"ocba-prose-{len(_display_ids)}"
    markdown = fill_placeholders(text, _quoted)
    display({"text/markdown": markdown}, raw=True, display_id=_display_ids[text])


def update_prose(numbers: Mapping[str, str]) -> None:
    """Remember newly quoted numbers, and rewrite the paragraphs that use them."""
    _quoted.update(numbers)
    for text, display_id in _display_ids.items():
        names_used = _PLACEHOLDER.findall(text)
        if any(name in numbers for name in names_used):
            markdown = fill_placeholders(text, _quoted)
            update_display({"text/markdown": markdown}, raw=True, display_id=display_id)
