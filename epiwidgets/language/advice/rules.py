"""Notations of R, odin, Python, MATLAB, Julia, XPPAUT, Madonna, Mathematica and print, each with its rewrite.

A rule takes one line, without its label and comment, and gives it back unchanged unless its meaning is plain.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from epiwidgets.language.advice.conditionals import with_if_calls
from epiwidgets.language.advice.outline import NAME, TIME_UNIT, Outline
from epiwidgets.language.advice.products import without_latex
from epiwidgets.language.advice.spelling import DERIVATIVE_WORDS, START_WORDS
from epiwidgets.language.synonyms import MODEL_FUNCTIONS

Rule = Callable[[str, Outline], str]
Replacement = str | Callable[[re.Match[str], Outline], str | None]

_START = r"(?:^ *|(?<=;) *)"
_END = r"(?= *(?:;|$))"
_IS = r" *(?:==|=|<-|:=|~) *"
_NUMBER = r"(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_ARGUMENT = r"(?:[^,;()]|\((?:[^()]|\([^()]*\))*\))+"
_ENDS = rf"({_NUMBER}), *({_NUMBER})"
_MODULE = r"(?:np|numpy|math|Math|jnp|sympy|scipy|Base)"
_PEOPLE = r"(?:people|persons?|individuals?|capita|cases?|contacts?)"
_UNIT = rf"(?:{TIME_UNIT}|{_PEOPLE})(?:\^?\(?-1\)?|⁻¹)?"
_SPAN_NAME = r"(?:t|time|times|tspan|t_span|t_eval)"


def _replaced(pattern: re.Pattern[str], replacement: Replacement, code: str, names: Outline) -> str:
    def new(found: re.Match[str]) -> str:
        text = found.expand(replacement) if isinstance(replacement, str) else replacement(found, names)
        indent = " " * (found.start() > 0 and code[found.start() - 1] == ";")
        return found[0] if text is None else indent + text

    return pattern.sub(new, code)


def _rule(pattern: str, replacement: Replacement) -> Rule:
    """A replacement that returns None leaves the text as it is."""
    return lambda code, names: _replaced(re.compile(pattern), replacement, code, names)


def _unless_called(form: str, found: re.Match[str], names: Outline) -> str | None:
    return None if found["word"] in names.called else form.format(found["state"])


def _dotted(found: re.Match[str], names: Outline) -> str | None:
    parts = found[0].split(".")
    if found[0] in names.values:
        joined = "_".join(parts)
        return None if names.declares(joined) else joined
    if all(map(names.declares, parts)):
        after_divisor = found.string[: found.start()].rstrip().endswith(("/", "^"))
        return None if after_divisor else "*".join(parts)
    is_qualified = not names.declares(parts[0]) and names.declares(parts[-1])
    return parts[-1] if is_qualified and len(parts) == 2 else None


def _pairs(listed: str) -> list[tuple[str, str]]:
    pairs = [(name, value.strip()) for name, value in re.findall(rf"({NAME}) *= *([^,=]+?)(?=,|$| {NAME} *=)", listed)]
    return pairs if len(pairs) == listed.count("=") else []


def _named_values(found: re.Match[str], names: Outline) -> str | None:
    """A list such as `init S=0.99, I=0.01` or `c(beta = 0.3, gamma = 0.1)`."""
    are_starts = found["word"].lower() == "init"
    pairs = _pairs(found["listed"])
    return "; ".join(f"{name}{'(0)' * (are_starts or name in names.states)} = {value}" for name, value in pairs) or None


def _xpp_options(found: re.Match[str], names: Outline) -> str:
    options = {name.lower(): value for name, value in _pairs(found[1])}
    start = options.get("t0", "0")
    end = options.get("total") if start == "0" else f"{start} + {options.get('total')}"
    return f"t in [{start}, {end}]" if "total" in options else ""


def _unpacked(found: re.Match[str], names: Outline) -> str | None:
    targets, values = re.findall(NAME, found[1]), re.findall(_ARGUMENT, found[2])
    if len(targets) != len(values):
        return None
    pairs = zip(targets, values, strict=True)
    return "; ".join(f"{name}{'(0)' * (name in names.states)} = {value.strip()}" for name, value in pairs)


def _pulses(found: re.Match[str], names: Outline) -> str:
    return "; ".join(f"at {time.strip()}: {found[2]}" for time in re.split(r",| and ", found[1]) if time.strip())


def _unit_as_label(found: re.Match[str], names: Outline) -> str | None:
    """Not where the text has two units of time: its values would need converting."""
    unit = found["unit"].strip(" ()[]")
    if len(names.time_units) > 1 or any(map(names.declares, re.findall(NAME, unit))):
        return None
    label = re.sub("^1?/ *", "per ", unit)
    return f'{found["value"]} "{label}"'


def _mathematica_call(found: re.Match[str], names: Outline) -> str | None:
    name, inside = found[1], found[2]
    if name.lower() in MODEL_FUNCTIONS and name[0].isupper() and not names.declares(name):
        return f"{name.lower()}({inside})"
    is_time = inside == "t" or (inside == "0" and name in names.states and not names.groups)
    is_earlier = re.fullmatch(r"t *- *[\w.]+", inside) and not names.groups
    return f"{name}({inside})" if is_time or is_earlier else None


def _without_number(found: re.Match[str], names: Outline) -> str | None:
    is_function = found["last"] in MODEL_FUNCTIONS or found["last"] in names.functions
    return None if is_function else found["equation"].rstrip(" ,.")


def _updated(found: re.Match[str], names: Outline) -> str:
    name, sign, amount = found["name"], found["sign"], found["amount"].strip()
    return f"{name} = {name} {sign} {amount if re.fullmatch(_SIMPLE, amount) else f'({amount})'}"


def _in_events(rule: Rule) -> Rule:
    return lambda code, names: rule(code, names) if re.match(_EVENT, code) else code


def _with_groups(rule: Rule) -> Rule:
    return lambda code, names: rule(code, names) if names.groups else code


def _listed(found: re.Match[str], names: Outline) -> str:
    return found[1] + ", ".join(found[2].split())


def _share_moved(found: re.Match[str], names: Outline) -> str:
    return f"{found['move']}{Decimal(found['share']) / 100:f}*{found['source']}"


def _share(found: re.Match[str], names: Outline) -> str:
    return f"{Decimal(found[1]) / 100:f}"


_DERIVATIVE = rf"(?P<word>{'|'.join(DERIVATIVE_WORDS)}) *[(\[](?P<state>{NAME})(?:[(\[]t[)\]])?(?:, *t)?[)\]]"
_INITIAL = rf"(?P<word>{'|'.join(START_WORDS)}) *\((?P<state>{NAME})\)"
_VALUE_LIST = r"^ *(?P<word>(?i:par|param|params|p|number|init|aux|const|let)) +(?P<listed>\w+ *=.*)"
_NUMBERED = r"^(?P<equation>.*(?:'|dt|->|→).*?(?P<last>\w+|\))[,.]?) +\((?!0\))\d+(?:\.\d+)?[a-z]?\)$"
_WITH_UNIT = rf"(?P<value>= *[-+\d.e/*^ ]*?\d)(?P<unit> *[(\[]?(?:1?/ *|per )?{_UNIT}(?:(?: */ *| per ){_UNIT})*[)\]]?)"
_SPANS = (
    rf"{_SPAN_NAME}{_IS}(?:linspace|seq|arange)\((?:from *= *)?({_NUMBER}), *(?:to *= *)?({_NUMBER})(?:,[^()]*)?\)",
    rf"{_SPAN_NAME}{_IS}c?[(\[] *({_NUMBER})[, ]+({_NUMBER}) *[)\]]",
    rf"{_SPAN_NAME}(?:{_IS}| from | in )({_NUMBER}) *(?:\.\.+|:{_NUMBER}:|:|to) *({_NUMBER})",
    rf"({_NUMBER}) *(?:<=?|≤) *t *(?:<=?|≤) *({_NUMBER})",
)
_EVENT = r" *(?:at|every|when) +[^=:]*(?:[<>=!]=[^=:]*)*:"
_SIMPLE = r"[\w.]+"
_ENTRY = rf"{NAME}(?:\[[^\[\]]*\])?"
_SPAN = "The span of time has a statement of its own."
_SIGNS = "Conditions are written with and, or, not, <=, >=, == and !=."
_RANGE = "A range has the form in [low, high]."
_LISTS = "Each value has a statement of its own."

# In the order in which they are applied, each with what it says is wrong.
RULES: list[tuple[str, Rule]] = [
    ("LaTeX is not read.", without_latex),
    (
        "A bullet or a line's number is not part of a statement.",
        _rule(rf"^ *(?:[-*]|\d+[.)]|\(\d+\)) +(?={NAME}[^=]*(?:=|->))", ""),
    ),
    (
        "The number in brackets seems to be that of the equation, which is not part of it.",
        _rule(_NUMBERED, _without_number),
    ),
    ("A statement ends without a full stop.", _rule(r"(?<=[^\W\d]|\))\.$|(?<=\.\d)\.$|(?<=\.\d\d)\.$", "")),
    # Once for each level of brackets, from the inside out.
    *[("Square brackets hold an index, a list or a range.", _rule(rf"({NAME}'?)\[([^\[\]]*)\]", _mathematica_call))]
    * 3,
    (
        "An event has the form when condition: action.",
        _rule(
            r"^ *(?i:when|if) +([^:=]+(?:[<>]=[^:=]+)?) +(?i:then|do) +(?!.*\b(?i:else)\b)(?=\w+ *=[^=])", r"when \1: "
        ),
    ),
    (
        "An event opens in small letters.",
        _rule(r"^ *(At|AT|Every|EVERY|When|WHEN)(?= +\w.*:)", lambda f, _: f[1].lower()),
    ),
    ("An event's last time follows 'to'.", _in_events(_rule(r"(?<=\w) +until +(?=[^:]*:)", " to "))),
    ("Commas separate an event's actions.", _in_events(_rule(rf"(?<=\w) +and +(?={_ENTRY} *=[^=])(?!.*:)", ", "))),
    (
        "An event gives the whole new value.",
        _in_events(_rule(rf"(?P<name>{_ENTRY}) *(?P<sign>[-+*/])= *(?P<amount>{_ARGUMENT})", _updated)),
    ),
    (
        "An event moves an amount, and not a share.",
        _in_events(
            _rule(rf"(?P<move>(?P<source>{_ENTRY}) *->[^:,]*: *)(?P<share>{_NUMBER}) ?%(?= *(?:,|$))", _share_moved)
        ),
    ),
    (
        "True is 1, and false is 0.",
        _rule(
            r"(?<==) *(?i:(true|false))\b", lambda f, n: None if n.declares(f[1]) else f" {int(f[1].lower() == 'true')}"
        ),
    ),
    (
        "A delay is written I(t - tau).",
        _rule(
            rf"\b((?i:delay|lag|past))\(({_ENTRY}), *({_SIMPLE})\)",
            lambda f, n: None if f[1] in n.functions else f"{f[2]}(t - {f[3]})",
        ),
    ),
    ("A list has square brackets.", _with_groups(_rule(r"(\](?:\(0\))? *= *)c?\(([^()=]+,[^()=]+)\)", r"\1[\2]"))),
    (
        "Commas separate the values of a list.",
        _with_groups(_rule(rf"(= *\[)({_NUMBER}(?: +{_NUMBER})+)(?=\])", _listed)),
    ),
    ("A start has its index first.", _with_groups(_rule(r"\(0\)(\[[^\[\]]*\])", r"\1(0)"))),
    ("A sum names its index with 'for'.", _with_groups(_rule(rf"(?<=[\])]), *(?={NAME} +in +{NAME}\))", " for "))),
    ("A sum has only round brackets.", _with_groups(_rule(r"\bsum\(\[(.* for \w+ in \w+)\]\)", r"sum(\1)"))),
    ("Members are listed with no brackets.", _rule(rf"^ *(group +{NAME}) *[:=] *c?[\[({{](.*)[\])}}]$", r"\1: \2")),
    ("A file's name needs quotes.", _rule(r"\btable\(([\w/-]+\.(?:csv|tsv|txt|xlsx))", r'table("\1"')),
    ("A derivative is written with a prime.", _rule(_START + _DERIVATIVE + _IS, partial(_unless_called, "{}' = "))),
    ("A start is written with (0).", _rule(_START + _INITIAL + _IS, partial(_unless_called, "{}(0) = "))),
    (
        "A statement has a single =.",
        _rule(rf"(^ *|[;,] *)({NAME}(?:'|/dt)?(?:\([t0]\))?) *(?:==|~|≈|=>(?!.*:)) *", r"\1\2 = "),
    ),
    ("A function's name has no prefix.", _rule(rf"(?<![\w.]){_MODULE}\.(?={NAME})", "")),
    ("A name has no dots, and a product takes *.", _rule(rf"(?<![\w.]){NAME}(?:\.{NAME})+", _dotted)),
    ("Operators take no dot.", _rule(r"(?<!\d)\.([*/^])", r"\1")),
    ("A parameter is a plain number.", _rule(rf"(<-|=) *(?:user|parameter)\(({_NUMBER})\)$", r"= \2")),
    (_LISTS, _rule(_VALUE_LIST, _named_values)),
    (_LISTS, _rule(rf"^ *\w+{_IS}(?P<word>c|list|dict)\((?P<listed>\w+ *=.*)\)$", _named_values)),
    (_LISTS, _rule(rf"{_START}({NAME}(?: *, *{NAME})+) *= *([^;=]+)", _unpacked)),
    (_LISTS, _rule(rf"(?<=\d),? and (?={NAME}(?:\(0\))? *=[^=])", "; ")),
    ("A value is given with =.", _rule(rf"(^ *|[;,] *)({NAME}) *(?::|->) *({_NUMBER})(?= *(?:[;,]|$))", r"\1\2 = \3")),
    ("Of XPPAUT's options, only the span belongs to a model.", _rule(r"^ *@ *(\w+ *=.*)", _xpp_options)),
    ("Model text needs no closing word.", _rule(r"^ *done$", "")),
    *((_SPAN, _rule(_START + span + _END, r"t in [\1, \2]")) for span in _SPANS),
    (_RANGE, _rule(rf" *∈ *[(\[]{_ENDS}[)\]]", r" in [\1, \2]")),
    (_RANGE, _rule(rf"(?<=\d) +\[{_ENDS}\]", r" in [\1, \2]")),
    (_RANGE, _rule(rf" in *\({_ENDS}\)", r" in [\1, \2]")),
    (_SIGNS, _rule(r" *&&? *(?=[\w(!])", " and ")),
    (_SIGNS, _rule(r" *\|\| *|(?<=\)) *\| *(?=\()", " or ")),
    (_SIGNS, _rule(r"(?<=[\w)]) +(AND|OR) +(?=[\w(])", lambda found, _: f" {found[1].lower()} ")),
    (_SIGNS, _rule(r"~=|<>", "!=")),
    (_SIGNS, _rule(r"(\bif(?:else)? *\([\w ]+)=(?!=)(?=[\w .]+,)", r"\1==")),
    ("The size of x is abs(x).", _rule(r"(?<=[-+*/=(,:])( *)\|([^|<>]+)\|", r"\1abs(\2)")),
    ("The square root of x is sqrt(x).", _rule(r"√(?=\()", "sqrt")),
    ("A choice has the form if(condition, a, b).", with_if_calls),
    ("A product takes *.", _rule(r"(?<=\d) *[xX] *(?=10 *(?:\^|\*\*|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))", "*")),
    ("Round brackets group a formula.", _rule(r"(?<=[-+*/^])( *)[\[{]([^\[\]{},]+)[\]}]", r"\1(\2)")),
    ("A share is a plain number.", _rule(r"(?<![\w.^/])(\d+(?:\.\d+)?) ?%(?= *(?:$|[;,)*]|in \[))", _share)),
    (
        "Numbers have no units, and nothing is converted: all times and rates must be in one unit.",
        _rule(_WITH_UNIT + _END, _unit_as_label),
    ),
    (
        "A flow goes one way, so this is two flows; the first rate is taken as that from left to right.",
        _rule(
            rf"{_START}({NAME}) *(?:<-+>|[⇌⇄↔⟷]) *({NAME}) *: *({_ARGUMENT}), *({_ARGUMENT}){_END}",
            r"\1 -> \2 : \3; \2 -> \1 : \4",
        ),
    ),
    ("A flow's arrow points to the right.", _rule(rf"{_START}({NAME}) *(?:<-|←) *({NAME}) *:", r"\2 -> \1 :")),
    ("A flow's arrow is ->.", _rule(rf"{_START}({NAME}) *(?:=>|⇒|⟹|to) +({NAME}) *:", r"\1 -> \2 :")),
    ("An event's time stands alone.", _rule(rf"{_START}at +(?:t *==? *|day +|time +)({_NUMBER}) *:", r"at \1:")),
    (
        "An 'at' has one time.",
        _rule(rf"{_START}at +\[?([\w.]+(?:(?:,| and|, and) +[\w.]+)+)\]? *: *([^;]+)", _pulses),
    ),
]
