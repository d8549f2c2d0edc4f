"""Bytes to text, as editors on any system save it."""

import codecs
import os
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path

from epiwidgets.basics.errors import DataError, EpiError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python keeps a byte that is not UTF-8 as one of these characters.
_STRAY = "\udc80-\udcff"
_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Latin or Greek letters, signs, or a run in any script. Windows-1252 spells others by chance, as with ×µ or É”.
_SURELY_UTF8 = re.compile(f"[\xa0-\u017f\u0370-\u03ff\u2000-\u22ff\ufeff]|[^\0-\x7f{_STRAY}]{{2}}")
# Western languages have no such runs of accented letters, but Cyrillic or Greek in their own code pages become them.
_OTHER_SCRIPT = re.compile("[À-ÖØ-öø-ÿ]{3}|\ufffd")


def decode(
    data: bytes, error: type[EpiError] = DataError, remedy: str = "save it as UTF-8", padded: bool = False
) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, marked or not, from Windows-1252, or from UTF-8 with some of that in it.

    `remedy` ends the warning for what looks like another code page. With `padded`, zero bytes are dropped, not refused.
    """
    try:
        text = data.decode(wide) if (wide := _wide_encoding(data, padded)) else _narrow_text(data, remedy)
    except UnicodeError:
        text = None
    if text is None or ("\0" in text and not padded):
        raise error("This is not plain text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")
    return text.replace("\0", "")


def _wide_encoding(data: bytes, padded: bool) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    # Unmarked UTF-16: the high bytes of Latin letters are zero. Padding has zeros too, so there it takes more.
    if (4 if padded else 8) * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) >= head[::2].count(0) else "utf-16-be"
    return None


def _narrow_text(data: bytes, remedy: str) -> str:
    with suppress(UnicodeError):
        return data.decode("utf-8-sig")
    text = data.decode("utf-8", "surrogateescape")
    # A file that was edited in two programs can hold both encodings.
    text = text.translate(_AS_WINDOWS) if _SURELY_UTF8.search(text) else data.decode("cp1252", "replace")
    if _OTHER_SCRIPT.search(text):
        warn(f"This file is not in UTF-8, and was read as Windows-1252. If its text looks wrong, {remedy}.")
    return text.removeprefix("\ufeff")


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
