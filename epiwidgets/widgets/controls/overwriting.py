"""The question that a Save button asks before it replaces a file."""

import os
from pathlib import Path

from epiwidgets.widgets.parts import note


class OverwriteGuard:
    def __init__(self) -> None:
        self._asked_about: Path | None = None

    def question(self, path: Path) -> str:
        """HTML that asks for a second press; or "" if the file is new, or this press is that second one."""
        confirmed, self._asked_about = self._asked_about == path, None
        if confirmed or not os.path.lexists(path):
            return ""
        self._asked_about = path
        return note(f"{path.name} exists. Press Save again to replace it, or rename.", "warning")
