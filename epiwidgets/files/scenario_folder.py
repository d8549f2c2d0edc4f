"""The scenarios in a folder."""

import os
from os import PathLike
from pathlib import Path

from epiwidgets.basics.decoding import user_path
from epiwidgets.basics.errors import DataError
from epiwidgets.files.scenario_format import FORMAT

SUFFIX = ".json"


def scenario_files(folder: str | PathLike[str]) -> list[Path]:
    """The files in a folder that say they are scenarios, the newest first. A folder that is not there has none."""
    try:
        files = [file for file in user_path(folder).iterdir() if _says_so(file)]
        return sorted(files, key=lambda file: (-file.stat().st_mtime, file.name))
    except FileNotFoundError:
        return []
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or "this is not the name of a folder"
        raise DataError(f"Cannot list {str(folder)[:200]!r}: {reason}. Choose another folder.") from None


def _says_so(file: Path) -> bool:
    if file.name.startswith(".") or file.suffix.lower() != SUFFIX or not file.is_file() or not os.access(file, os.R_OK):
        return False
    with file.open("rb") as stream:
        return FORMAT.encode() in stream.read(4096).replace(b"\0", b"")
