"""Run a page's code in this process, which is seconds quicker than starting a Jupyter kernel."""

import contextlib
import io
import warnings
from dataclasses import dataclass, field
from unittest import mock

import matplotlib.pyplot as plt
from bs4 import BeautifulSoup

from ocba_book import live, page
from ocba_book.site.sources import has_tag


@dataclass
class Script:
    """The variables of a running page, and the words that it has shown."""

    parameters: dict
    variables: dict = field(default_factory=lambda: {"__name__": "__main__"})
    quoted: dict = field(default_factory=dict)
    printed: list = field(default_factory=list)  # lines
    shown: list = field(default_factory=list)  # the text of tables, captions and sliders
    warned: list = field(default_factory=list)

    def run(self, cell):
        """Run one code cell."""
        output = io.StringIO()
        with (
            contextlib.redirect_stdout(output),
            warnings.catch_warnings(record=True) as caught,
            mock.patch.object(page, "display", self._display),
            mock.patch.object(live, "update_prose", self.quoted.update),
        ):
            warnings.simplefilter("always", RuntimeWarning)
            warnings.simplefilter("always", UserWarning)
            exec(compile(cell.source, cell.source.partition("\n")[0], "exec"), self.variables)
        if has_tag(cell, "parameters"):
            self.variables.update(self.parameters)
        self.printed += output.getvalue().splitlines()
        self.warned += [f"{one.category.__name__}: {one.message}" for one in caught]

    def _display(self, data, metadata=None, **options):
        comes_from_the_archive = "ocba_redraw" in (metadata or {})
        if "text/html" in data and not comes_from_the_archive:
            soup = BeautifulSoup(data["text/html"], "html.parser")
            for part in soup.select("tr, p"):
                self.shown.append(part.get_text(" | " if part.name == "tr" else ""))

    def close(self):
        """Free the figures that a failed cell has left open."""
        plt.close("all")
