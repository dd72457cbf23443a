"""Run ruff on the book's notebooks, which it cannot read in their Markdown form."""

import subprocess
import sys
import tempfile
from pathlib import Path

import jupytext

ROOT = Path(__file__).resolve().parent.parent

with tempfile.TemporaryDirectory() as folder:
    for page in sorted((ROOT / "chapters").rglob("*.md")):
        if "```{code-cell}" in page.read_text(encoding="utf-8"):
            name = "-".join(page.relative_to(ROOT / "chapters").with_suffix(".ipynb").parts)
            jupytext.write(jupytext.read(page, fmt="md:myst"), Path(folder, name))
    settings = ["--config", str(ROOT / "pyproject.toml"), "--line-length", "88", "--no-cache"]
    command = [sys.executable, "-m", "ruff", "check", *settings, "--ignore", "D", folder]
    sys.exit(subprocess.run(command, cwd=ROOT).returncode)
