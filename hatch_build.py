"""Write the commit into each package that is built, so that an installed book can show it."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    """Add a file named COMMIT beside the book's sources."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Take the commit from git, or from the source package that is being built."""
        self.scratch = tempfile.TemporaryDirectory()
        record = Path(self.root, "COMMIT")
        if Path(self.root, ".git").exists():
            record = Path(self.scratch.name, "COMMIT")
            command = ["git", "rev-parse", "--short", "HEAD"]
            record.write_bytes(subprocess.run(command, cwd=self.root, capture_output=True).stdout)
        if record.exists() and version != "editable":
            inside = "ocba_lib/_sources/" if self.target_name == "wheel" else ""
            build_data["force_include"][str(record)] = inside + "COMMIT"
