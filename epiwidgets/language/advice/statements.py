"""Remedies for a statement of model text that does not parse."""

from collections.abc import Sequence

from lark import Token

from epiwidgets.language.advice.outline import outline
from epiwidgets.language.parsing.tokens import ENDS_VALUE, STARTS_VALUE, Text
from epiwidgets.language.synonyms import MODEL_FUNCTIONS

DERIVATIVE_ON_THE_RIGHT = "A derivative cannot be used in a formula. Put the right side of its equation there, in ( )."
_FORMS = "There are flows (S -> I : beta*S*I), equations (I' = ...) and values (beta = 0.5). A comment starts with #."
NO_GROUPS = "An index or a 'for' needs a group. Declare it in a line such as: group age: young, old"
_FLOW = "A flow has the form source -> target : rate, or S + I -> 2 I : rate, with a colon. The rate is the total."
_EVENTS = {
    "at": "at time: action",
    "every": "every period from start to end: action, where 'from' and 'to' may be left out",
    "when": "when condition: action",
}
_ACTIONS = "An action moves an amount (S -> R : 0.3*S) or gives a value (lockdown = 1). Commas separate actions."
_GROUP = (
    'A group has the form group age: child, "5-19", "65+", with quotes round what is no name; or group stage: 1 to 4'
)

Found = tuple[Token, str] | None


def statement_remedy(text: Text, tokens: Sequence[Token], index: int, expected: set[str]) -> Found:
    """None leaves it to the remedies for expressions."""
    for remedy in (_event, _index, _broken_line, _flow, _left_side, _ending, _stray_word):
        if found := remedy(text, tokens, index):
            return found
    return None


def _at(tokens: Sequence[Token], index: int) -> Token:
    return tokens[min(index, len(tokens) - 1)]


def _kinds(tokens: Sequence[Token]) -> list[str]:
    return [token.type for token in tokens]


def _event(text: Text, tokens: Sequence[Token], index: int) -> Found:
    first, kinds = tokens[0], _kinds(tokens)
    if first == "model" and index == 1 and kinds[1:3] == ["NAME", "LPAR"]:
        return first, "This looks like a Crystal program. Run it with %%crystal or ew.run_crystal."
    token = _at(tokens, index)
    if first == "group" and kinds[1:2] == ["NAME"]:
        return token, _GROUP
    if first == "if" and "_COLON" in kinds and kinds[1:2] not in (["_ARROW"], ["_EQUALS"], ["_PRIME"]):
        return first, "An event that waits for a condition starts with 'when'. A rate can use if(condition, a, b)."
    if first not in _EVENTS or {"_EQUALS", "_ARROW", "_PRIME"} & set(kinds[1:2]):
        return None
    if "_COLON" not in kinds[:index] and (first.type != "NAME" or "_COLON" in kinds or "_EQUALS" not in kinds[:index]):
        compares = " A comparison has ==, <= or >=." * (first == "when" and "_EQUALS" in kinds[: index + 2])
        return token, f"This event has the form {_EVENTS[first]}.{compares} {_ACTIONS}"
    action = kinds[max(k for k, kind in enumerate(kinds[:index]) if kind in ("_COLON", "_COMMA", first.type)) : index]
    if first.type != "NAME" and not {"_EQUALS", "_ARROW"} & {*action, *kinds[index - len(action) - 2 : index]}:
        return token, _ACTIONS
    if first.type != "NAME" and token.type == "_EQUALS" and "_AND" in action:
        return token, _ACTIONS
    return None


def _index(text: Text, tokens: Sequence[Token], index: int) -> Found:
    kinds, token = _kinds(tokens[:index]), _at(tokens, index)
    opening = max((k for k, kind in enumerate(kinds) if kind == "LSQB"), default=0)
    if opening and kinds[opening - 1] == "NAME" and "RSQB" not in kinds[opening:]:
        return token, 'An index is a group or one member, as in I[age], I[age + 1] and I["65+"]. There are no slices.'
    if kinds[-1:] == ["RSQB"] and token.type == "LSQB" and index < len(tokens):
        return token, "Indices share one pair of brackets, and a comma separates them, as it does the rows of a matrix."
    if token == "for" or "_FOR" in kinds[-4:] or token.type == "_FOR":
        return token, "'for' ends a sum or a flow, as in sum(I[j] for j in age), and takes no condition after it."
    return None


def _broken_line(text: Text, tokens: Sequence[Token], index: int) -> Found:
    token = _at(tokens, index)
    if index == 0 and token.type in ("ADD", "_STAR", "SLASH"):
        return token, f"A line that starts with '{token}' continues a formula, but this one cannot. {_FORMS}"
    if token.type not in ("_EQUALS", "_ARROW", "_PRIME") or text.line_of(token) == text.line_of(tokens[0]):
        return None
    line_start = text.text.rfind("\n", 0, token.start_pos)
    last = next(earlier for earlier in reversed(tokens[:index]) if (earlier.start_pos or 0) < line_start)
    if last.type in ENDS_VALUE:
        return None
    return last, f"The line ends in '{last}', so it runs on into the next. Finish it."


def _flow(text: Text, tokens: Sequence[Token], index: int) -> Found:
    kinds, token = _kinds(tokens), _at(tokens, index)
    if "_ARROW" not in kinds or "_EQUALS" in kinds[:index]:
        return None
    arrow = kinds.index("_ARROW")
    if "_COLON" not in kinds[arrow:index]:
        return token, _FLOW
    if token.type == "_ARROW":
        return token, "This is a second arrow. Each flow has a statement of its own."
    return None


def _left_side(text: Text, tokens: Sequence[Token], index: int) -> Found:
    token, read, kinds = _at(tokens, index), _kinds(tokens[:index]), _kinds(tokens)
    if {"_EQUALS", "_COLON", "_IN", "_INFECTED"} & set(read):
        return (token, DERIVATIVE_ON_THE_RIGHT) if token.type == "_PRIME" and index < len(tokens) else None
    if kinds[:3] == ["NAME", "_PRIME", "_PRIME"] or (kinds[:2] == ["NAME", "RAISED"] and "SLASH" in kinds):
        return token, "Only first derivatives can be typed. Add a state for the slope: y' = v; v' = ..."
    if "_EQUALS" not in kinds:
        return token, f"This is not a statement. {_FORMS}"
    if kinds[:3] == ["NAME", "SLASH", "NAME"] and tokens[0][0] == tokens[2][0] == "d" and tokens[2] != "dt":
        return tokens[2], "Derivatives are taken by the time, which is called t."
    return token, "The left of '=' is not understood. It can be one name, a derivative S', a start S(0), or f(x)."


def _ending(text: Text, tokens: Sequence[Token], index: int) -> Found:
    token, before = _at(tokens, index), tokens[max(index - 1, 0)]
    if token.type == "NAME" and token == "in" and before.type in ENDS_VALUE:
        return token, "A range has the form in [low, high], with square brackets."
    if index < len(tokens) and token.type in ("_IN", "STRING") and {"_PRIME", "_ARROW"} & set(_kinds(tokens[:3])):
        return token, "A flow or an equation takes no range or label. A comment starts with #."
    ends_range = before.type == "RSQB" and "_IN" in _kinds(tokens[:index])
    if (ends_range or before.type in ("STRING", "LOG")) and index < len(tokens):
        return token, 'This is not understood after a range or label. The order is: value in [low, high] log "Label"'
    return None


def _stray_word(text: Text, tokens: Sequence[Token], index: int) -> Found:
    """Two values side by side are a product only if both are known."""
    if not 0 < index < len(tokens) or tokens[index - 1].type not in ENDS_VALUE:
        return None
    before, token, after = tokens[index - 1], tokens[index], _kinds(tokens[index + 1 : index + 5])
    if token.type not in STARTS_VALUE:
        return None
    if after[:1] in (["_EQUALS"], ["_ARROW"]) or after[:2] == ["_PRIME", "_EQUALS"] or after[3:] == ["_EQUALS"]:
        return token, f"If a new statement starts at '{token}', put ; before it."
    names = outline(text)
    for word in (before, token):
        is_call = word is token and after[:1] == ["LPAR"]
        if word in MODEL_FUNCTIONS and not is_call and not names.declares(word):
            return word, f"The function {word} takes its arguments in round brackets."
        if word.type == "NAME" and not is_call and not names.is_product(word):
            return word, (
                f"'{word}' is not understood: it is not defined, and no operator joins '{before}' and '{token}'. "
                "Numbers have no units, and a comment starts with #."
            )
    return None
