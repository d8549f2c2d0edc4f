"""The lessons that come with the package."""

import shutil
from pathlib import Path

from epiwidgets.basics.errors import DataError


def lessons_folder() -> Path:
    """Inside the package when it was installed from a wheel, and beside it in a clone."""
    package = Path(__file__).parents[1]
    return package / "lessons" if (package / "lessons").is_dir() else package.parent / "notebooks"


def copy_lessons(folder: Path) -> list[Path]:
    """Writable copies of the lessons that `folder` lacks. Files already there stay as they are."""
    originals = sorted(path for path in lessons_folder().iterdir() if path.is_file() and not path.name.startswith("."))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original in originals:
            if not (copy := folder / original.name).exists() and not copy.is_symlink():
                shutil.copyfile(original, copy)
    except OSError as problem:
        raise DataError(f"Cannot copy the lessons to {folder}: {problem.strerror}. Name another folder.") from None
    return [folder / original.name for original in originals if original.suffix == ".ipynb"]
