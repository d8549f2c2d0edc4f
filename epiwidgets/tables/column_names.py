"""Column names as people type them: any letter case or spacing means the same column."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

from epiwidgets.basics.errors import DataError, suggest


def tidy_name(name: object, keep_case: bool = False) -> str:
    """ "In  Bed" becomes "in_bed"."""
    text = re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", str(name)).strip())
    return text if keep_case else text.lower()


def find_column(name: Hashable, columns: Sequence[Hashable]) -> Hashable:
    if name in columns:
        return name
    found = [column for column in columns if _bare(column) == _bare(name)]
    if len(found) != 1:
        raise DataError(f"The data have no column called {name!r:.60}. {suggest(name, map(str, columns))}")
    return found[0]


def _bare(name: object) -> str:
    return re.sub(r"[_-]", "", tidy_name(name))
