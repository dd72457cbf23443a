"""The choices that a build is made with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ocba_lib._common import SOURCES
from ocba_lib.parallel import Workers


@dataclass(frozen=True)
class Options:
    """The command line's choices; ``docs/command-line.md`` explains them."""

    out: Path
    profile: str = "standard"
    only: Sequence[str] = ()  # the chapters to build; empty means all
    parameters: Mapping[str, Any] = field(default_factory=dict)  # these overrule the profile
    workers: Workers = -1
    fresh: bool = False  # ignore the cache
    solutions: bool = True
    pdf: bool = False
    root: Path = SOURCES  # the folder with _toc.yml and chapters/
    repository: str = ""  # its public address, in place of the one in _config.yml
