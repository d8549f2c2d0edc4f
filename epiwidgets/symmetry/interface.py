"""`symmetries`, `symmetry_conditions` and `is_symmetry`, for a model or a typed equation."""

from collections.abc import Sequence

import sympy as sp

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.time_limit import OutOfTime
from epiwidgets.language.second_order import expression
from epiwidgets.models.model import Model
from epiwidgets.symmetry.algebra import Symmetries
from epiwidgets.symmetry.conditions.condition import Conditions
from epiwidgets.symmetry.conditions.condition_search import equation_conditions
from epiwidgets.symmetry.exact_forms.equation import Generator
from epiwidgets.symmetry.exact_forms.rational import exact, ordered
from epiwidgets.symmetry.limits import SECONDS, step
from epiwidgets.symmetry.search.dimension import dimension_of
from epiwidgets.symmetry.search.generators import growing_lists
from epiwidgets.symmetry.search.verifier import admits
from epiwidgets.symmetry.subjects import checked_system, conditions_of, equation_of, kept_state, read_equation, searched


@interruptible("Seeking symmetries")
def symmetries(
    model: Model | str, keep: str | None = None, *, independent: str | None = None, time_limit: float = SECONDS
) -> Symmetries:
    """The Lie point symmetries of a model at its present values, or of an equation.

    Parameters
    ----------
    model : Model or str
        A typed model, or a second-order equation such as "y'' = -3*y*y' - y^3".
    keep : str or None
        The state whose second-order equation is studied. By default it is the first that has one.
    independent : str or None
        The name of a typed equation's independent variable, if it is not t or x.
    time_limit : float
        Seconds for each symbolic step. The default is 30.

    Returns
    -------
    Symmetries
        With the `.equation`, the algebra's `.dimension` and its `.generators`. `.linearise()` and `.reduce_order()`
        put them to use.

    Raises
    ------
    ModelError
        If the model is not rational, does not reduce to one second-order equation, or passes the time limit.

    Examples
    --------
    >>> ew.symmetries("y'' = -3*y*y' - y^3").dimension
    8
    """
    equation, steps, _ = equation_of("symmetries", model, keep, independent, time_limit)
    dimension = step("Counting the symmetries", time_limit, lambda: dimension_of(equation))
    lists: list[list[Generator]] = [[]]
    try:
        step("The search for generators", time_limit, lambda: lists.extend(growing_lists(equation, dimension)))
    except OutOfTime as error:
        warn(f"{error} The list of generators is incomplete.")
    shown = step("Writing the equation", time_limit, equation.for_reading)
    return Symmetries(
        shown, dimension, lists[-1], steps, model if isinstance(model, Model) else None, equation, time_limit
    )


@interruptible("Seeking conditions")
def symmetry_conditions(
    model: Model | str, keep: str | None = None, *, independent: str | None = None, time_limit: float = SECONDS
) -> Conditions:
    """Conditions on the parameters under which there is more symmetry than in general.

    They come from Lie's test and from a few trial forms of generator, so there can be others.

    Parameters
    ----------
    model : Model or str
        A typed model, or a second-order equation such as "y'' = -3*y*y' - y^3".
    keep : str or None
        The state whose second-order equation is studied. By default it is the first that has one.
    independent : str or None
        The name of a typed equation's independent variable, if it is not t or x.
    time_limit : float
        Seconds for each symbolic step. The default is 30.

    Returns
    -------
    list of Condition
        Each has `.relations` and `.dimension`, and `.apply(model)` puts a model on it. The list's `.generic` is the
        dimension elsewhere.

    Raises
    ------
    ModelError
        If the model is not rational, cannot be reduced, or passes the time limit with nothing found.

    Examples
    --------
    >>> print(ew.symmetry_conditions(ew.catalog.get("hiv"), keep="u1")[0])
    alpha = beta*c + mu
    """
    if isinstance(model, str):
        equation = read_equation(model, keep, independent, time_limit)
        found = searched(lambda: equation_conditions(equation), time_limit)
    else:
        system = checked_system("symmetry_conditions", model, independent, time_limit)
        found = conditions_of(system, kept_state(model, keep), time_limit)
    if found.stopped and not found:
        raise OutOfTime(found.stopped)
    if found.stopped:
        warn(f"{found.stopped} These are the conditions found until then.")
    return found


def is_symmetry(
    model: Model | str | Symmetries,
    generator: Sequence[str | float | sp.Expr],
    keep: str | None = None,
    *,
    independent: str | None = None,
    time_limit: float = SECONDS,
) -> bool:
    """Whether a generator is a symmetry of a model or an equation.

    Parameters
    ----------
    model : Model, str or Symmetries
        A typed model, a second-order equation, or a result of `symmetries`. An equation need not be rational.
    generator : pair
        (xi, eta), as texts, numbers or SymPy expressions. They may use t, the kept state and the parameters.
    keep : str or None
        The state whose second-order equation is studied. By default it is the first that has one.
    independent : str or None
        The name of a typed equation's independent variable, if it is not t or x.
    time_limit : float
        Seconds for each symbolic step. The default is 30.

    Returns
    -------
    bool

    Raises
    ------
    ModelError
        If the generator is no pair or has an unknown name, the model does not reduce, or the time limit passes.

    Examples
    --------
    >>> ew.symmetry.is_symmetry("y'' = exp(y)", ("t", "-2"))
    True
    """
    subject = (model.model or model.ode) if isinstance(model, Symmetries) else model
    parts = _pair(generator)
    if isinstance(subject, Model) and keep is None:
        named = [symbol.name for symbol in ordered(sp.Tuple(*parts).free_symbols) if symbol.name in subject.states]
        keep = model.variable if isinstance(model, Symmetries) else next(iter(named), None)
    equation, _, values = equation_of("is_symmetry", subject, keep, independent, time_limit)
    known = {equation.t, equation.y, *values, *equation.rhs.free_symbols} - {equation.p}
    for symbol in ordered(sp.Tuple(*parts).free_symbols):
        if symbol == equation.p:
            raise ModelError(f"A point symmetry cannot depend on {symbol}. Use only {equation.t} and {equation.y}.")
        require_known(symbol.name, sorted(name.name for name in known), "variable or parameter")
    given = Generator(*(part.xreplace(values) for part in parts))
    return step("The check of the generator", time_limit, lambda: admits(equation, given))


def _pair(generator: object) -> list[sp.Expr]:
    if not isinstance(generator, tuple | list | sp.Tuple) or len(generator) != 2:
        raise ModelError(f'A generator is a pair (xi, eta), as in ("t", "-y"); got {generator!r:.60}.')
    parts = []
    for part in generator:
        if not isinstance(part, str | int | float | sp.Expr):
            raise ModelError(f"Each part of a generator is text, a number or a SymPy expression; got {part!r:.60}.")
        expr = expression(part) if isinstance(part, str) else part if isinstance(part, sp.Expr) else exact(float(part))
        plain = {symbol: sp.Symbol(symbol.name) for symbol in expr.free_symbols}
        parts.append(expr.xreplace(plain | {number: exact(float(number)) for number in expr.atoms(sp.Float)}))
    return parts
