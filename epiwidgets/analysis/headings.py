"""Headings for the columns that a result adds to a table of the user's own names."""

from collections.abc import Collection


def free_heading(heading: str, taken: Collection[str]) -> str:
    """With underscores after it, if the model has that name."""
    while heading in taken:
        heading += "_"
    return heading
