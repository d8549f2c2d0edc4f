"""`adapt`: writes choices and utilities into a model's text, and reads it again."""

from collections.abc import Mapping

from epiwidgets.analysis.totals_by_name import state_families
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError, UnknownName, suggest
from epiwidgets.compartments.scenario import text_and_values
from epiwidgets.equations.conduct import DISCOUNT, HORIZON
from epiwidgets.equations.groups import canonical_name, entry_name, family_of, typed_member
from epiwidgets.language.model_text import read_model
from epiwidgets.language.parsing.statements import statements
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.models.adapted import Adapted, planning_value
from epiwidgets.models.model import Model, require_typed


def adapt(
    model: Model,
    choices: Mapping[str, str],
    utility: Mapping[str, str | float],
    horizon: int | None = None,
    discount: float | None = None,
    others: str = "nash",
    step: float = 1,
) -> Adapted:
    """Let the people in some states choose a parameter anew each day, weighing today against what may befall them.

    The method is that of Fenichel and others (2011). In the flows, `own(c)` is one person's choice and a bare `c` is
    that of the crowd. If `c` is in just one place, in a flow that leaves its chooser, it needs no `own`.

    Parameters
    ----------
    model : Model
        It may have groups, events and tables, but no delay.
    choices : mapping of str to str
        Each parameter, and the state that chooses it within the parameter's typed range. A state has one choice, and
        there are at most 50. With groups, `{"c": "S"}` lets each entry of S choose its entry of c.
    utility : mapping of str to str or float
        The worth of a day in each state: a number, or a formula in model text. Other states have 0. With groups, a key
        is an entry, or a name such as "S" or "S[age]", whose formula may use `c[age]`. An entry wins over its name.
    horizon : int, default 12
        The days looked ahead, from 0 to 1,000. If the model has a parameter of this name, that is the default.
    discount : float, default 1
        The weight of tomorrow against today, from 0 to 1. It too may be a parameter of the model.
    others : "nash" or "previous", default "nash"
        Whether people expect everyone to choose as they do, or as everyone did yesterday.
    step : float, default 1
        The length of a day in the model's time. Utility, horizon and discount are counted in these days.

    Returns
    -------
    Adapted
        Its run has a row for each day, with each choice, and the value of each state as `run["value S"]`.

    Raises
    ------
    ModelError
        For an unknown name, a value out of range, a choice that has no range, or one whose `own` is unclear.

    Examples
    --------
    >>> sir = ew.model('''
    ...     S -> I : own(c)*beta*S*I/(c*S + I + R);  I -> R : gamma*I
    ...     c = 1 in [0, 2]; beta = 0.4; gamma = 0.2; S(0) = 0.999; I(0) = 0.001
    ... ''')
    >>> people = ew.adapt(sir, choices={"c": "S"}, utility={"S": "c*(2 - c)", "R": 1})
    >>> round(float(ew.solve(people, 100)["c"].min()), 2)
    0.91
    """
    if isinstance(model, Adapted):
        raise ModelError("People adapt in this model already. Change it with .set(...), or start from model.plain.")
    require_typed("adapt", model)
    for name, given, form in (("choices", choices, '{"c": "S"}'), ("utility", utility, '{"S": "c*(10 - c)", "I": -1}')):
        if not isinstance(given, Mapping) or not given:
            raise ModelError(
                f"{name} takes at least one name with what belongs to it, as in {form}; got {given!r:.60}."
            )
    planning = {HORIZON: horizon, DISCOUNT: discount}
    values = {name: _planning(model, name, value) for name, value in planning.items() if value is not None}
    lines = [_choosing(model, *pair) for pair in choices.items()] + [_worth(model, *pair) for pair in utility.items()]
    text, others_set = text_and_values(model)
    adapted = read_model("\n".join([text.rstrip(), *lines, ""]))
    assert isinstance(adapted, Adapted)
    for name in adapted.choices:
        low, high, _ = model.source.ranges[name]
        if not low <= model.parameters[name] <= high:
            raise ModelError(
                f"{name} = {model.parameters[name]:g} is outside the range in which it is chosen, [{low:g}, {high:g}]. "
                "Set it inside, or widen the range in the text."
            )
    unchosen = {name: value for name, value in others_set.items() if name not in adapted.choices}
    return adapted.set(unchosen | values).with_options(others, step)


def _planning(model: Model, name: str, given: float) -> float:
    value, structure = planning_value(name, finite_number(name, given)), model.structure
    if model.parameters.get(name, value) != value and name in structure.reach(*structure.rates.values()):
        raise ModelError(
            f"This model's rates have a {name} of their own. Rename it, since {name} says how people plan."
        )
    return value


def _choosing(model: Model, choice: object, chooser: object) -> str:
    if choice in model.states and isinstance(chooser, str) and chooser in model.parameters:
        raise ModelError(f'choices goes from the parameter to the state. Write {{"{chooser}": "{choice}"}}.')
    name = _subject(model, choice, (*model.parameters, *model.series), "parameter")
    return f"{_subject(model, chooser, model.states, 'state')} chooses {name}"


def _worth(model: Model, state: object, formula: object) -> str:
    name = _subject(model, state, model.states, "state")
    if callable(formula):
        raise ModelError(f'The utility of {state} is a number or model text, such as "c*(10 - c)", and not a function.')
    written = formula if isinstance(formula, str) else repr(finite_number(f"The utility of {state}", formula))
    line = f"utility {name} : {written.strip()}"
    if len(list(statements(Text(line)))) > 1:
        raise ModelError(f"The utility of {state} is one formula; got {formula!r:.60}. Put definitions in the model.")
    return line


def _subject(model: Model, given: object, known: tuple[str, ...], what: str) -> str:
    """A name as model text has it. One with groups runs over those for which no member is named."""
    groups, wanted = model.structure.groups, canonical_name(given) if isinstance(given, str) else ""
    families = state_families(known)
    for name in known:
        if (entry := groups.entry(name)) is None and name not in groups.axes and canonical_name(name) == wanted:
            return name
        if entry is not None and canonical_name(entry.family) == family_of(wanted):
            axes = groups.axes[entry.family]
            for kept in range(2 ** len(axes)):
                index = [(m, typed_member(m)) if kept >> k & 1 else (axes[k],) * 2 for k, m in enumerate(entry.members)]
                if "[" not in wanted or canonical_name(entry_name(entry.family, (key for key, _ in index))) == wanted:
                    return f"{entry.family}[{', '.join(text for _, text in index)}]"
    raise UnknownName(f"This model has no {what} called {given!r:.60}. {suggest(str(given), [*families, *known])}")
