"""Names that are typed in one piece, as on the command line."""

import re

_PART = re.compile(r"""(?:\[(?:"[^"]*"|'[^']*'|[^\]])*+\]|[^,])+""")


def split_names(text: str) -> list[str]:
    """At the commas, but for those inside an index, as in `beta,C[child,old]`."""
    return [name.strip() for name in _PART.findall(text) if name.strip()]
