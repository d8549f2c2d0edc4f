"""All solutions of M0*c + M1*c' + M2*c'' = 0, an overdetermined system with constant coefficients."""

from collections.abc import Iterator

import sympy as sp
from sympy.polys.domains.domainelement import DomainElement
from sympy.polys.matrices import DomainMatrix


def solutions(matrix: DomainMatrix, t: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Matrix]]:
    """For matrix = [M0 M1 M2], a basis of solutions, each as an exponential and the vector that it multiplies."""
    basis, flow = _consistent_part(matrix)
    if not basis.shape[1]:
        return
    values = basis[: matrix.shape[1] // 3, :]
    for factor, multiplicity in flow.charpoly_factor_list():
        monic = [entry / factor[0] for entry in factor]
        if len(monic) == 2:
            yield from _for_root(values, flow, -monic[1], multiplicity, t)
        elif len(monic) == 3:
            yield from _for_pair(values, flow, -monic[1] / 2, monic[1] ** 2 / 4 - monic[2], t)


def kernel(matrix: DomainMatrix) -> DomainMatrix:
    """A basis of the null space, as columns."""
    echelon, pivots = matrix.rref()
    return echelon.nullspace_from_rref(pivots).transpose()


def _consistent_part(matrix: DomainMatrix) -> tuple[DomainMatrix, DomainMatrix]:
    """With z = (c, c') the system is L*z' = A*z. The largest V with A*V in the span of L*V, and T in L*V*T = A*V."""
    echelon, pivots = matrix.rref()
    rows, size, domain = echelon[: len(pivots), :], matrix.shape[1] // 3, matrix.domain
    one, zero = DomainMatrix.eye(size, domain), DomainMatrix.zeros((size, size), domain)
    left = one.hstack(zero).vstack(DomainMatrix.zeros((len(pivots), size), domain).hstack(rows[:, 2 * size :]))
    right = zero.hstack(one).vstack(-rows[:, : 2 * size])
    basis = DomainMatrix.eye(2 * size, domain)
    while count := basis.shape[1]:
        echelon, pivots = (left * basis).hstack(right * basis).rref()
        rank = sum(pivot < count for pivot in pivots)
        if rank == len(pivots):
            return basis, echelon[:count, count:]
        basis = basis * kernel(echelon[rank : len(pivots), count:])
    return basis, basis


def _for_root(
    values: DomainMatrix, flow: DomainMatrix, root: DomainElement, multiplicity: int, t: sp.Symbol
) -> Iterator[tuple[sp.Expr, sp.Matrix]]:
    nilpotent = flow - DomainMatrix.eye(flow.shape[0], flow.domain) * root
    space = kernel(nilpotent**multiplicity)
    powers = [values * nilpotent**k * space for k in range(multiplicity)]
    # Echelon form, from the highest power of t down, leaves the simplest combinations.
    stacked = DomainMatrix.vstack(*reversed(powers)).transpose().rref()[0].to_Matrix()
    size = values.shape[0]
    for row in map(stacked.row, range(stacked.rows)):
        blocks = [row[:, k * size : (k + 1) * size].T for k in reversed(range(multiplicity))]
        vector = sum((block * t**k / sp.factorial(k) for k, block in enumerate(blocks)), sp.zeros(size, 1))
        yield sp.exp(flow.domain.to_sympy(root) * t), vector


def _for_pair(
    values: DomainMatrix, flow: DomainMatrix, centre: DomainElement, square: DomainElement, t: sp.Symbol
) -> Iterator[tuple[sp.Expr, sp.Matrix]]:
    """The roots centre ± sqrt(square). In a symmetry algebra they have no Jordan blocks."""
    one, to_sympy = DomainMatrix.eye(flow.shape[0], flow.domain), flow.domain.to_sympy
    turn = flow - one * centre
    space = kernel(turn * turn - one * square)
    count, rate, spread = space.shape[1], to_sympy(centre), sp.factor(to_sympy(square))
    pairs = DomainMatrix.hstack(*(part for k in range(count) for part in (space[:, k], turn * space[:, k])))
    for pivot in pairs.rref()[1][::2]:
        u, v = (values * pairs[:, pivot]).to_Matrix(), (values * pairs[:, pivot + 1]).to_Matrix()
        if spread.could_extract_minus_sign() and not spread.is_Add:
            w = _root(-spread)
            yield sp.exp(rate * t), u * sp.cos(w * t) + v * sp.sin(w * t) / w
            yield sp.exp(rate * t), u * sp.sin(w * t) - v * sp.cos(w * t) / w
        else:
            yield from ((sp.exp((rate + w) * t), u + v * w / spread) for w in (_root(spread), -_root(spread)))


def _root(square: sp.Expr) -> sp.Expr:
    """Either square root will do, so that of w^2 is w."""
    return sp.Mul(*(base ** (power / 2) for base, power in (f.as_base_exp() for f in sp.Mul.make_args(square))))
