"""What a site needs in order to be served by GitHub Pages, and run on Binder and Colab."""

import re
import sys
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from ocba_book.site.options import Options
from ocba_book.site.provenance import commit
from ocba_book.site.sources import BuildError, read_config

_ON_GITHUB = re.compile(r"https://github\.com/(?P<owner>[\w-]+)/(?P<name>[\w.-]+?)(\.git)?/?")


def repository_of(options: Options) -> str:
    """Return the public repository's address, from the options or ``_config.yml``, or else ""."""
    if not options.repository:
        return read_config(options.root)["repository"]["url"]
    match = _ON_GITHUB.fullmatch(options.repository)
    if match is None:
        raise BuildError(
            "--repository must be an address like https://github.com/OWNER/NAME, "
            f"not {options.repository!r}"
        )
    return f"https://github.com/{match['owner']}/{match['name']}"


def site_address(repository: str) -> str:
    """Return where GitHub Pages serves a repository's site. For another host, return "".

    Examples
    --------
    >>> site_address("https://github.com/Owner/book")
    'https://owner.github.io/book/'
    """
    match = _ON_GITHUB.fullmatch(repository)
    if match is None:
        return ""
    host = f"{match['owner'].lower()}.github.io"
    is_the_owners_main_site = match["name"].lower() == host
    return f"https://{host}/" if is_the_owners_main_site else f"https://{host}/{match['name']}/"


def requirement(repository: str) -> str:
    """Return what pip must install to run the notebooks, from the commit that is being built."""
    revision = commit().removesuffix("-dirty")
    pin = "" if revision in ("", "unknown") else f"@{revision}"
    return f"ocba-lib[notebooks] @ git+{repository}{pin}"


def colab_cell(repository: str) -> NotebookNode:
    """Return a cell that installs the library on Colab, and does nothing anywhere else."""
    install = f'%pip install -q "{requirement(repository)}"'
    code = f'if "google.colab" in str(get_ipython()):\n    {install}'
    return new_code_cell(code, id="install-on-colab")


def write_host_files(repository: str, html: Path) -> None:
    """Write the files that GitHub Pages reads, and for a public repository, those of Binder."""
    (html / ".nojekyll").touch()  # or GitHub Pages would leave out _static and _sources
    if repository:
        python = sys.version_info
        (html / "requirements.txt").write_text(requirement(repository) + "\n", encoding="utf-8")
        (html / "runtime.txt").write_text(
            f"python-{python.major}.{python.minor}\n", encoding="utf-8"
        )
