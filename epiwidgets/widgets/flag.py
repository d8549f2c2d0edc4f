"""How a widget tells its own changes from the reader's."""


class Flag:
    """True inside `with flag:`, however deeply that is nested."""

    def __init__(self) -> None:
        self._depth = 0

    def __bool__(self) -> bool:
        return self._depth > 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
