"""Bytes to text, as editors on any system save it."""

import codecs
import os
from os import PathLike
from pathlib import Path

from epiwidgets.models.errors import DataError, EpiError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes, error: type[EpiError] = DataError) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, marked or not, or else Windows-1252."""
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text
    raise error("This is not plain text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:4096]
    if 8 * head.count(0) > len(head):  # unmarked UTF-16: the high bytes of Latin letters are zero
        return ("utf-16-le" if head[1::2].count(0) >= head[::2].count(0) else "utf-16-be",)
    return "utf-8", "cp1252"


def user_path(path: str | PathLike[str]) -> Path:
    """With a leading ~ as the home folder. Unlike Path's own method, this lets a file be called ~backup.epi."""
    return Path(os.path.expanduser(path))


def read_bytes(path: str | PathLike[str], limit: int, error: type[EpiError] = DataError) -> bytes:
    """A file's content, refused unread past `limit` bytes."""
    try:
        file = user_path(path)
        if file.stat().st_size <= limit:
            with file.open("rb") as stream:
                data = stream.read(limit + 1)
            if len(data) <= limit:
                return data
    except (OSError, ValueError, TypeError) as problem:
        reason = getattr(problem, "strerror", None) or "this is not the name of a file"
        raise error(f"Cannot read {str(path)[:200]!r}: {reason}. Check the name and the folder.") from None
    raise error(f"{file.name} is past the limit of {limit / 1e6:g} MB. Use a smaller file.")
