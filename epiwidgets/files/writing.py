"""Writes files so that nothing is lost and a user's text stays text."""

import csv
import errno
import os
import re
import stat
import uuid
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

from epiwidgets.basics.decoding import user_path
from epiwidgets.basics.errors import DataError
from epiwidgets.basics.types import FilePath

if TYPE_CHECKING:
    import pandas as pd


_FORMATS = frozenset(
    {".ipynb", ".py", ".epi", ".crystal", ".json", ".xml", ".sbml", ".html", ".htm", ".md", ".docx"}
    | {".csv", ".tsv", ".xlsx", ".xls", ".png", ".jpg", ".jpeg", ".svg", ".pdf"}
)
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def write_atomically(path: FilePath, content: str | bytes, own_name: bool = False) -> Path:
    """The file ends up with all of the new content, or keeps all of the old.

    With `own_name`, the folder is made if need be, and a link of that name is replaced instead of followed.
    """
    try:
        target = user_path(path)
        if own_name:
            target.parent.mkdir(parents=True, exist_ok=True)
        real = target if own_name else target.resolve()
        replaces_a_file = real.is_file() and not real.is_symlink()
        if replaces_a_file and not _is_writable(real):
            # Renaming over it would succeed, since that needs leave from the folder alone.
            raise PermissionError(errno.EACCES, "it is read-only")
        draft = real.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("xb") as stream:
                stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            if replaces_a_file:
                draft.chmod(real.stat().st_mode)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError, TypeError) as problem:
        reason = getattr(problem, "strerror", None) or "this is not the name of a file"
        raise DataError(f"Cannot write {str(path)[:200]!r}: {reason}. Choose another name or folder.") from None
    return target


def _is_writable(file: Path) -> bool:
    # os.access lets root write anything, so the owner's permission is asked too.
    return bool(file.stat().st_mode & stat.S_IWUSR) and os.access(file, os.W_OK)


def suffix_of(path: FilePath) -> str:
    """In small letters; and "" for what is no path, which reading or writing will refuse."""
    return os.path.splitext(path)[1].lower() if isinstance(path, str | PathLike) else ""


def refuse_other_formats(path: FilePath, own: Sequence[str]) -> None:
    """A slip in a name must not put a scenario or a page in place of a notebook, a workbook or a model."""
    if (suffix := suffix_of(path)) in _FORMATS and suffix not in own:
        raise DataError(
            f"This would not be a {suffix} file, so nothing was written. End the name in {' or '.join(own)}."
        )


def safe_file_name(name: str, suffix: str, fallback: str = "model") -> str:
    """A name, ending in `suffix`, that on any system is a plain file in the folder it is joined to."""
    stem = re.sub(r"[^\w .()+-]+", "_", name.strip().removesuffix(suffix)).strip(" ._-")
    stem = stem.encode()[:100].decode(errors="ignore") or fallback
    return f"{'_' * bool(_RESERVED.fullmatch(stem))}{stem}{suffix}"


def csv_text(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which a spreadsheet finds no formula. Numbers keep all their digits."""
    lines: list[str] = []
    # The writer quotes only the line breaks that are in its own terminator, so it is given both.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerows([_inert(cell) for cell in row] for part in ([header], rows) for row in part)
    return "".join(f"{line[:-2]}\n" for line in lines)


def _inert(cell: object) -> object:
    starts_a_formula = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
    return f"'{cell}" if starts_a_formula else cell


def frame_csv(frame: "pd.DataFrame") -> str:
    """A DataFrame as CSV. An index that is more than the rows' numbers, such as dates or names, goes first."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    return csv_text(list(frame.columns), frame.astype(object).where(frame.notna(), "").itertuples(index=False))
