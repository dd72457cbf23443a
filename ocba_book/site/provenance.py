"""Which code, packages and machine made a build."""

import os
import platform
import re
import subprocess
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

from ocba_lib import __version__
from ocba_lib._common import SOURCES

_NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "pandas")  # those that can change a result


def commit() -> str:
    """Return the short commit of the sources: from a file in a wheel, from git in a checkout."""
    commit_file = SOURCES / "COMMIT"
    if commit_file.exists():
        return commit_file.read_text(encoding="utf-8").strip()
    if not (SOURCES / ".git").exists():
        return "unknown"

    # With every tag excluded, git gives the commit itself, and adds "-dirty" if files are edited.
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    try:
        output = subprocess.check_output(command, cwd=SOURCES, text=True, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return output.strip()


def hardware() -> str:
    """Return the processor's name, its number of cores, and the operating system."""
    system = f"{platform.system()} {platform.machine()}"
    return f"{_processor_name()}, {os.cpu_count()} cores, {system}"


def _processor_name() -> str:
    """Return the model of the processor. On Linux, `platform` knows only its architecture."""
    try:
        cpu_info = Path("/proc/cpuinfo").read_text(encoding="utf-8")
    except OSError:
        cpu_info = ""
    model = re.search(r"model name\s*: (.*)", cpu_info)
    if model:
        return model[1]
    return platform.processor() or platform.machine()


def describe_run(profile: str) -> dict[str, Any]:
    """Return what a reader needs in order to repeat this build."""
    versions = {"ocba_lib": __version__, "python": platform.python_version()}
    for package in _NUMERICAL_PACKAGES:
        versions[package] = metadata.version(package)
    return {
        "profile": profile,
        "date": date.today().isoformat(),
        "commit": commit(),
        "versions": versions,
        "hardware": hardware(),
    }
