"""Runs Crystal programs. Numbers are SymPy numbers, so the same rules run a model's body on symbols."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from lark import Token, Tree
from numpy.typing import NDArray

from epiwidgets.basics.errors import EpiError, ModelError, SolveError, collect_warnings, suggest, warn
from epiwidgets.crystal.models import Equations
from epiwidgets.crystal.results import CrystalRun, Plot
from epiwidgets.crystal.syntax import statements
from epiwidgets.crystal.values import MAX_VALUES, Declared, Result, Value, kind_of, plain, printed
from epiwidgets.language.declarations import MAX_STATES, too_many_states
from epiwidgets.language.lowering import FUNCTIONS, Lowering
from epiwidgets.language.model_text import DEFAULT_SPAN
from epiwidgets.language.parsing.recursion import recursive
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.language.synonyms import SYNONYMS
from epiwidgets.models.model import Model

# Models that call models can ask for exponentially much work, or nest deeper than Python can follow.
_MAX_CALLS, _MAX_CALL_DEPTH = 2000, 20

# From a model, a method's name and the times, to array[time, state].
Solver = Callable[[Model, str, NDArray], NDArray]


class FailedSolve(SolveError, ModelError):
    """A program's `solve` failed. To the program's author, that is an error on one of its lines."""


class Interpreter:
    def __init__(self, source: str | bytes, solver: Solver) -> None:
        self.text, self.solver = Text(source), solver
        self.lower = Lowering(self.text, self._as_number)
        self.outer: dict[str, Value] = {}
        self.frames: list[tuple[Declared, dict[str, Value]]] = []
        self.calls = self.characters = 0
        # While a model is run on symbols: what has been found, and the symbol of each outer variable.
        self.equations: Equations | None = None
        self.symbols: dict[str, sp.Symbol] = {}
        self.output: list[str] = []
        self.solved: dict[str, Model] = {}
        self.plots: list[Plot] = []

    def run(self) -> CrystalRun:
        self._block(statements(self.text))
        for name, value in self.outer.items():
            if isinstance(value, Declared) and name not in self.solved:
                with collect_warnings():  # they are about solving, which this program never asked for
                    equations = self._equations_of(value)
                if len(equations.rates) == len(equations.states):  # else it only serves other models
                    self.solved = {name: equations.to_model([0.0] * len(equations.states), DEFAULT_SPAN)} | self.solved
        variables = {name: plain(value) for name, value in self.outer.items() if not isinstance(value, Declared)}
        return CrystalRun(variables, self.solved, "".join(self.output), tuple(self.plots))

    def _block(self, block: list[Tree]) -> list[Value | None] | None:
        """Runs statements up to a return, and gives its values."""
        for statement in block:
            if statement.data == "nothing":
                continue
            given = getattr(self, f"_{statement.data}")(*statement.children)
            if statement.data == "give":
                return given
        return None

    def _give(self, keyword: Token, expressions: list[Node]) -> list[Value | None]:
        if not self.frames:
            raise self.text.error(keyword, "return stands only inside a model. Use print to show a value.")
        values = map(self._value, expressions)
        return [item for value in values for item in (value if isinstance(value, list) else [value])]

    def _assign(self, name: Token, expression: Node) -> None:
        value = self._needed(expression)
        if self.equations and isinstance(value, sp.Expr) and not value.is_Atom and not value.is_number:
            symbol = self.equations.symbol(str(name))
            self.equations.locals[symbol.name], value = value, symbol
        (self.frames[-1][1] if self.frames else self.outer)[str(name)] = value

    def _model(
        self,
        keyword: Token,
        name: Token,
        opening: Token,
        arguments: list[Node] | None,
        closing: Token,
        body: list[Tree],
    ) -> None:
        names = [str(argument.token) for argument in arguments or () if argument.kind == "name"]
        if self.frames:
            raise self.text.error(keyword, "A model cannot be declared inside another. Move it before that one.")
        if not names or len(set(names)) != len(arguments or ()):
            raise self.text.error(name, f"A model takes its states as different names, as in: model {name}(s, i)")
        if len(names) > MAX_STATES:
            raise too_many_states(self.text, name)
        self.outer[str(name)] = Declared(name, names, body)
        self.solved.pop(name, None)

    def _print(self, keyword: Token, expressions: list[Node]) -> None:
        if self.equations:
            return warn(f"Line {self.text.line_of(keyword)}: a print inside a model writes nothing while it is solved.")
        self.output.append(" ".join(printed(self._needed(expression)) for expression in expressions) + "\n")
        self.characters += len(self.output[-1])
        if self.characters > 20 * MAX_VALUES:
            raise self.text.error(keyword, "This is past the limit of 20 MB of output. Print less.")
        return None

    def _evaluate(self, expression: Node) -> None:
        self._value(expression)

    def _needed(self, node: Node) -> Value:
        if (value := self._value(node)) is None:
            raise self.text.error(node.token, "plot gives no value. Write it as a statement of its own.")
        return value

    @recursive
    def _value(self, node: Node) -> Value | None:
        if node.kind == "bracket":
            return self._value(node.args[0])
        if node.kind in ("string", "boolean"):
            return str(node.token) if node.kind == "string" else node.token == "True"
        if node.kind == "name":
            return self._look_up(node.token)
        if node.kind == "method":
            return self._solve(node)
        if node.kind == "call" and node.token in SYNONYMS and node.token not in self.outer:
            return self._further_function(node)
        if node.kind == "call" and (node.token not in FUNCTIONS or isinstance(self.outer.get(node.token), Declared)):
            if node.token != "plot" or "plot" in self.outer:
                return self._call(node)
            self._plot(node)
            return None
        if node.kind == "comparison" and len(node.args) == 2 and all(map(self._is_string, node.args)):
            a, b = map(self._value, node.args)
            if (sign := node.operators[1]) in ("==", "!="):
                return (a == b) == (sign == "==")
        value = self.lower(node)
        return bool(value) if node.kind in ("comparison", "and", "or", "not") and value.is_Number else value

    def _further_function(self, node: Node) -> sp.Expr:
        """One such as floor or atan, whose name a program may take for itself."""
        function = SYNONYMS[node.token]
        self.lower.check_count(node, function.arguments)
        return self.lower.checked(node, function.build(self.lower, node, [self.lower(arg) for arg in node.args]))

    def _is_string(self, node: Node) -> bool:
        return node.kind == "string" or (node.kind == "name" and isinstance(self._look_up(node.token), str))

    def _as_number(self, node: Node) -> sp.Expr:
        return self._checked_number(self._value(node), node.token)

    def _checked_number(self, value: Value | None, token: Token) -> sp.Expr:
        if not isinstance(value, bool | sp.Expr):
            raise self.text.error(token, f"A number is wanted here, but this is {kind_of(value)}. Use a number.")
        return sp.Integer(int(value)) if isinstance(value, bool) else value

    def _look_up(self, token: Token) -> Value:
        name, inner = str(token), self.frames[-1][1] if self.frames else {}
        if name in inner:
            return inner[name]
        if name not in self.outer:
            if name == "pi":
                return sp.pi
            nearest = suggest(name, [*inner, *self.outer])
            hint = f"{nearest} If not, give" if nearest.startswith("Did") else "Give"
            raise self.text.error(token, f"'{name}' is not defined. {hint} it a value before it is used: {name} = 1;")
        value = self.outer[name]
        if self.equations is None or not isinstance(value, bool | sp.Expr):
            return value
        if name not in self.symbols:
            self.symbols[name] = self.equations.symbol(name)
            self.equations.parameters[self.symbols[name].name] = float(value)
        return self.symbols[name]

    def _declared(self, token: Token) -> Declared:
        declared = self._look_up(token)
        if not isinstance(declared, Declared):
            raise self.text.error(
                token, f"{token} is {kind_of(declared)}, not a model. To multiply, write {token}*(...)"
            )
        if any(declared is caller for caller, _ in self.frames):
            raise self.text.error(token, f"The model {token} calls itself, which would never end. Remove this call.")
        return declared

    def _call(self, node: Node) -> Value:
        declared = self._declared(node.token)
        self._check_count(node, len(node.args), declared.arguments, "arguments")
        self.calls += 1
        if self.calls > _MAX_CALLS or len(self.frames) > _MAX_CALL_DEPTH:
            limits = f"{_MAX_CALLS:,} calls of models, {_MAX_CALL_DEPTH} deep"
            raise self.text.error(node.token, f"This is past the limit of {limits}. Keep results in variables.")
        values = self._run_body(declared, [self._as_number(argument) for argument in node.args])
        return values[0] if len(values) == 1 else values

    def _run_body(self, declared: Declared, arguments: list[sp.Expr]) -> list[sp.Expr]:
        self.frames.append((declared, dict(zip(declared.arguments, arguments, strict=True))))
        values = self._block(declared.body)
        self.frames.pop()
        if values is None:
            raise self.text.error(
                declared.token, "This model returns nothing. End it with its derivatives: return ds, di;"
            )
        return [self._checked_number(value, declared.token) for value in values]

    def _equations_of(self, declared: Declared) -> Equations:
        equations = self.equations = Equations(str(declared.token))
        states, self.symbols = [equations.symbol(name) for name in declared.arguments], {}
        equations.states, equations.rates = [state.name for state in states], self._run_body(declared, states)
        equations.locals |= self.lower.parts
        self.equations = None
        return equations

    def _check_count(self, node: Node, count: int, states: Sequence[str], what: str) -> None:
        if count != len(states):
            wanted = f"the model has {len(states)} states: {', '.join(states[:12])}"
            raise self.text.error(
                node.token, f"This has {count} {what}, but {wanted}. Give one for each, in that order."
            )

    def _leading(self, node: Node, args: Sequence[Node], kinds: tuple[type, ...], form: str) -> list[Any]:
        """The first arguments of `solve` or `plot`, which are of fixed kinds."""
        if self.frames:
            raise self.text.error(
                node.token, "A model cannot solve or plot. Move this after the model's closing brace."
            )
        values = [self._value(argument) for argument in args[: len(kinds)]]
        for argument, value, kind in zip(args, values, kinds, strict=False):
            if not isinstance(value, kind):
                raise self.text.error(
                    argument.token, f"This is {kind_of(value)}, which does not belong here. Write {form}"
                )
        if len(values) < len(kinds):
            raise self.text.error(node.token, f"Some arguments are missing. Write {form}")
        return [float(value) if isinstance(value, sp.Expr) else value for value in values]

    def _solve(self, node: Node) -> Result:
        name, *args = node.args
        form = f"{node.token}.solve('RK45', start, end, initial values...)"
        if name.token != "solve":
            raise self.text.error(name.token, f"A model can only be solved. Write {form}")
        method, t0, tf = self._leading(node, args, (str, sp.Expr, sp.Expr), form)
        declared = self._declared(node.token)
        self._check_count(node, len(args) - 3, declared.arguments, "initial values")
        start, equations = [float(self._as_number(argument)) for argument in args[3:]], self._equations_of(declared)
        self._check_count(
            Node("name", declared.token, (), node.place), len(equations.rates), declared.arguments, "returned values"
        )
        if not 0 < (tf - t0) * len(start) <= MAX_VALUES:
            limit = f"The end must come after the start, and a result can hold at most {MAX_VALUES:,} values."
            raise self.text.error(args[2].token, f"{limit} Change the times.")
        t = t0 + np.arange(np.ceil(tf - t0))
        try:
            model = equations.to_model(start, (t0, tf))
            rows = self.solver(model, method, np.append(t[t < tf], tf))[:-1].T
        except EpiError as error:
            located = self.text.error(args[0].token, str(error).partition("\n")[0])
            raise (FailedSolve(str(located)) if isinstance(error, SolveError) else located) from None
        self.solved.pop(node.token, None)
        self.solved[str(node.token)] = model
        return Result(t[t < tf], rows, equations, start)

    def _plot(self, node: Node) -> None:
        kinds = (str, Result, sp.Expr, sp.Expr) + (str,) * (len(node.args) - 4)
        name, result, t0, tf, *labels = self._leading(
            node, node.args, kinds, "plot('name', result, start, end, 'S', 'I')"
        )
        equations, shown = result.equations, (result.t >= t0) & (result.t <= tf)
        self._check_count(node, len(labels), [equations.spellings[state] for state in equations.states], "labels")
        if not shown.any() or tf <= result.t[0]:
            span = f"{result.t[0]:g} to {result.t[-1]:g}"
            raise self.text.error(
                node.args[2].token, f"These times miss the result, which runs from {span}. Change them."
            )
        model = equations.to_model(result.start, (float(result.t[0]), tf), labels)
        self.plots.append(Plot(name, result.t[shown], result.rows[:, shown], tuple(labels), model))
