"""What the keywords of `read_table` and `time_series` have in common."""

from collections.abc import Iterable, Mapping

from epiwidgets.basics.errors import DataError
from epiwidgets.basics.memory import bounded_list


def check_rules(rules: Mapping[str, bool]) -> None:
    """Each key says what a keyword must be, and its value whether it is."""
    for rule, kept in rules.items():
        if not kept:
            raise DataError(f"{rule}. Correct it, or leave it out.")


def one_or_several(given: object) -> list:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return bounded_list("a keyword", given, DataError)
    return [given]
