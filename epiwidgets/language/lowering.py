"""Syntax trees to SymPy, built piece by piece so that no text reaches `sympify` and no input makes SymPy hang."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import islice

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import PART
from epiwidgets.language.parsing.recursion import recursive
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text

# SymPy's work grows steeply with depth, so anything deeper gets a name of its own.
_MAX_DEPTH = 12
_MAX_EXACT_BITS = 2400
_MAX_REPEATED_PARTS = 24
_SMOOTH: dict[str, tuple[type[sp.Function], Callable[[float], float]]] = {
    "exp": (sp.exp, math.exp),
    "log": (sp.log, math.log),
    "sin": (sp.sin, math.sin),
    "cos": (sp.cos, math.cos),
    "tanh": (sp.tanh, math.tanh),
}
FUNCTIONS = (*_SMOOTH, "sqrt", "abs", "min", "max", "if")
_ARGUMENTS = {"min": ("a", "b"), "max": ("a", "b"), "if": ("condition", "a", "b")}
_TESTS = {fn.Less: operator.lt, fn.LessEqual: operator.le, fn.Equal: lambda a, b: a - b == 0 or float(a) == float(b)}
_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!=", "< =": "<=", "> =": ">="}


class Lowering:
    """`resolve` turns a name, or a call of something that is no function, into an expression or an error.

    `parts` collects the formulas that were named on the way, in order.
    """

    def __init__(self, text: Text, resolve: Callable[[Node], sp.Expr]) -> None:
        self.text, self.resolve = text, resolve
        self.parts: dict[str, sp.Expr] = {}
        self._depths: dict[sp.Expr, int] = {}
        self._plain_sums: set[sp.Expr] = set()

    def __call__(self, node: Node) -> sp.Expr:
        return self.checked(node, self.lower(node))

    def checked(self, node: Node, expr: sp.Expr) -> sp.Expr:
        if not self._all_fit(expr):
            raise self.overflow(node)
        return expr

    def _all_fit(self, expr: sp.Expr) -> bool:
        if expr.is_Atom:
            return not expr.is_Number or _fits(expr)
        return expr in self._plain_sums or all(map(self._all_fit, expr.args))

    @recursive
    def lower(self, node: Node) -> sp.Expr:
        if node.kind == "number":
            return self._number(node)
        if node.kind not in _BUILDERS or (node.kind == "call" and node.token not in FUNCTIONS):
            return self.resolve(node)
        return self.combine(node, [self.lower(arg) for arg in node.args])

    def combine(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        """The node's operation on arguments that are already lowered."""
        try:
            expr = self._tamed(_BUILDERS[node.kind](self, node, args))
        except OverflowError:
            raise self.overflow(node) from None
        except ZeroDivisionError:
            raise self.text.error(node.token, "This divides by zero. Change the divisor.") from None
        return self.shallow(expr)

    def plain_sum(self, terms: list[sp.Expr]) -> sp.Expr:
        """Of products whose factors have each been checked, and need no second look."""
        total = sp.Add._from_args(terms, is_commutative=True)
        self._plain_sums.add(total)
        factors = {factor for term in terms for factor in term.args if not factor.is_Atom}
        self._depths[total] = 2 + max(map(self._depth, factors), default=1)
        return self.shallow(total)

    def shallow(self, expr: sp.Expr) -> sp.Expr:
        """`expr`, or a name for it where it is too deep."""
        return self._named(expr) if self._depth(expr) > _MAX_DEPTH else expr

    def repeatable(self, expr: sp.Expr) -> sp.Expr:
        """`expr`, or a name for it where it is too large to be written out many times over."""
        if next(islice(sp.preorder_traversal(expr), _MAX_REPEATED_PARTS, None), None) is None:
            return expr
        return as_number(float(expr)) if expr.is_number else self._named(expr)

    def _depth(self, expr: sp.Expr) -> int:
        if expr.is_Atom:
            return 1
        if expr not in self._depths:
            self._depths[expr] = 1 + max([self._depth(arg) for arg in expr.args if arg.args], default=1)
        return self._depths[expr]

    def _named(self, expr: sp.Expr) -> sp.Symbol:
        name = f"{PART}{len(self.parts) + 1}⟩"
        self.parts[name] = expr
        return sp.Symbol(name)

    def overflow(self, node: Node) -> Exception:
        return self.text.error(node.token, "This constant overflows a float, whose limit is 1.8e308. Make it smaller.")

    def _number(self, node: Node) -> sp.Expr:
        value = float(node.token)
        if math.isinf(value):
            raise self.overflow(node)
        exact = Fraction(str(node.token) if value and len(node.token) < 60 else repr(value))
        return sp.Rational(exact.numerator, exact.denominator)

    def _tamed(self, expr: sp.Expr) -> sp.Expr:
        """Keeps a leading constant within a float's range, and short enough for exact arithmetic."""
        constant, rest = expr.as_coeff_Mul()
        if not _fits(constant) or (expr.is_number and not math.isfinite(float(expr))):
            raise OverflowError
        if constant.is_Rational and constant.q.bit_length() > _MAX_EXACT_BITS:
            return as_number(float(constant)) * rest
        return expr

    def _fold(self, combine: type[sp.Add | sp.Mul], args: list[sp.Expr]) -> sp.Expr:
        constant = combine()
        rests = []
        for arg in args:
            part, rest = arg.as_coeff_Add() if combine is sp.Add else arg.as_coeff_Mul()
            constant = self._tamed(combine(constant, part))
            rests.append(rest)
        return combine(constant, *rests)

    def _sum(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        return self._fold(sp.Add, [-a if sign == "-" else a for sign, a in zip(node.operators, args, strict=True)])

    def _product(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        pairs = zip(node.operators, args, strict=True)
        return self._fold(sp.Mul, [self._power(node, [a, sp.S.NegativeOne]) if sign == "/" else a for sign, a in pairs])

    def _power(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        base, exponent = args
        small = exponent.is_Integer and abs(exponent) <= 64
        if base.is_number and exponent.is_number:
            value = float(base) ** float(exponent)
            if isinstance(value, complex):
                raise self.text.error(node.token, "A negative number has no real root. Check the sign.")
            return base**exponent if small else as_number(value)
        if base.is_Mul and base.args[0].is_Number and exponent.is_Number and not small:
            return self._named(base) ** exponent  # SymPy would factorise the coefficient, however long that took
        if base.is_number and float(base) <= 0:
            return self._named(base) ** exponent  # SymPy would bring in complex numbers
        return base**exponent

    def _comparison(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        signs = (_SIGNS.get(sign, sign) for sign in node.operators[1:])
        return _connect(fn.Both, [compare(sign, a, b) for sign, a, b in zip(signs, args, args[1:], strict=False)])

    def _call(self, node: Node, args: list[sp.Expr]) -> sp.Expr:
        name = str(node.token)
        if name not in ("min", "max") or len(args) < 2:
            self.check_count(node, _ARGUMENTS.get(name, ("x",)))
        if name == "if":
            return fn.Choice(truth(args[0]), *args[1:])
        if name == "sqrt":
            return self._power(node, [args[0], sp.S.Half])
        if name in ("min", "max"):
            return _extreme(name, args)
        if name == "abs":
            return abs(args[0]) if args[0].is_Number else fn.Magnitude(args[0])
        symbolic, numeric = _SMOOTH[name]
        if not args[0].is_number:
            return symbolic(args[0], evaluate=False)
        if name == "log" and float(args[0]) <= 0:
            raise self.text.error(node.token, "log needs a number above zero. Check its argument.")
        return as_number(numeric(float(args[0])))

    def check_count(self, call: Node, arguments: Sequence[str]) -> None:
        """`arguments` are the names in the function's form."""
        name, count = call.token, len(call.args)
        if count != len(arguments):
            base = " The logarithm of x to the base b is log(x)/log(b)." * (name == "log" and count == 2)
            comma = " A comma separates arguments, so decimals take a point." * (count > len(arguments))
            got = f"{name} got {count} argument{'s' * (count != 1)}"
            raise self.text.error(name, f"{got}, but its form is {name}({', '.join(arguments)}).{base}{comma}")


_BUILDERS: dict[str, Callable[[Lowering, Node, list[sp.Expr]], sp.Expr]] = {
    "bracket": lambda self, node, args: args[0],
    "sign": lambda self, node, args: -args[0] if node.token == "-" else args[0],
    "not": lambda self, node, args: _negate(truth(args[0])),
    "and": lambda self, node, args: _connect(fn.Both, args),
    "or": lambda self, node, args: _connect(fn.Either, args),
    "sum": Lowering._sum,
    "product": Lowering._product,
    "power": Lowering._power,
    "comparison": Lowering._comparison,
    "call": Lowering._call,
}


def compare(sign: str, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    if sign == "!=":
        return _negate(compare("==", a, b))
    if sign in (">", ">="):
        return compare(sign.replace(">", "<"), b, a)
    kind = {"<": fn.Less, "<=": fn.LessEqual, "==": fn.Equal}[sign]
    return sp.Integer(int(bool(_TESTS[kind](float(a), float(b))))) if a.is_number and b.is_number else kind(a, b)


def truth(expr: sp.Expr) -> sp.Expr:
    return expr if isinstance(expr, fn.Condition) else compare("!=", expr, sp.S.Zero)


def _negate(condition: sp.Expr) -> sp.Expr:
    return 1 - condition if condition.is_Number else fn.Not(condition)


def _connect(kind: type[fn.Connective], args: list[sp.Expr]) -> sp.Expr:
    deciding = sp.S.Zero if kind is fn.Both else sp.S.One
    conditions = [truth(arg) for arg in args]
    open_ones = [condition for condition in conditions if not condition.is_Number]
    if deciding in conditions or not open_ones:
        return deciding if deciding in conditions else 1 - deciding
    return kind(*open_ones) if len(open_ones) > 1 else open_ones[0]


def _extreme(name: str, args: list[sp.Expr]) -> sp.Expr:
    if all(arg.is_number for arg in args):
        return (min if name == "min" else max)(args, key=float)
    if len(args) == 1:
        return args[0]
    half = len(args) // 2
    return (fn.Least if name == "min" else fn.Most)(_extreme(name, args[:half]), _extreme(name, args[half:]))


def as_number(value: float) -> sp.Expr:
    return sp.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else sp.Float(value)


def _fits(number: sp.Expr) -> bool:
    try:
        return math.isfinite(number.p / number.q if number.is_Rational else float(number))
    except (OverflowError, TypeError):
        return False
