"""Crystal programs to syntax trees."""

import re


def looks_like_crystal(text: str) -> bool:
    """Whether the text declares a Crystal model, prints or plots, which model text never does."""
    bare = re.sub(r'"[^"\n]*"|#[^\n]*', "0", text)
    return bool(
        re.search(r"""\bmodel\s+\w+\s*\(|\.\s*solve\s*\(|(^|;)[ \t]*(print|plot)(\s*\((?!0\)\s*=)|\s+\w)""", bare, re.M)
    )
