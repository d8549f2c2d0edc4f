"""Coefficients of the Rosenbrock methods, in the form of Hairer and Wanner, Solving Ordinary Differential Equations II:

(I/(gamma h) - J) k_i = f(t + alpha_i h, y + sum_j a_ij k_j) + sum_j c_ij k_j / h + h d_i df/dt
y1 = y + sum_i m_i k_i,    error = sum_i error_i k_i
y(t + s h) = (1 - s) y + s (y1 + (1 - s) sum_r s^r sum_i dense_ri k_i)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar

Row = Sequence[float]


@dataclass(frozen=True, eq=False)
class Tableau:
    order: int
    gamma: float
    # Row i of `a` and `c` has i entries.
    a: Sequence[Row]
    c: Sequence[Row]
    alpha: Row
    d: Row
    m: Row
    error: Row
    # Empty where the method has no dense output of its own.
    dense: Sequence[Row] = ()

    def matrix(self, rows: Sequence[Row]) -> NDArray:
        """The rows, filled with zeros to the number of stages."""
        return np.array([[*row, *[0.0] * (len(self.m) - len(row))] for row in rows])


def between(s: Scalar, y0: Array, y1: Array, q: Array) -> Array:
    """The dense output at the share `s` of a step, where q[r] = sum_i dense_ri k_i."""
    bend = q[-1]
    for r in reversed(range(len(q) - 1)):
        bend = q[r] + s * bend
    return (1 - s) * y0 + s * (y1 + (1 - s) * bend)


# fmt: off
_A6 = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946)
# Order 5, eight stages, L-stable, with dense output of order 4. Steinebach, Construction of Rosenbrock-Wanner method
# Rodas5P and numerical benchmarks within the Julia Differential Equations package (2023).
RODAS5P = Tableau(
    order=5,
    gamma=0.21193756319429014,
    a=(
        (),
        (3.0,),
        (2.849394379747939, 0.45842242204463923),
        (-6.954028509809101, 2.489845061869568, -10.358996098473584),
        (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
        _A6,
        (*_A6, 1.0),
        (*_A6, 1.0, 1.0),
    ),
    c=(
        (),
        (-14.155112264123755,),
        (-17.97296035885952, -2.859693295451294),
        (147.12150275711716, -1.41221402718213, 71.68940251302358),
        (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
        (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
        (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
         -28.087943162872662),
        (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
         -54.66780262877968, -9.48861652309627),
    ),
    alpha=(0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1),
    d=(0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0),
    m=(*_A6, 1.0, 1.0, 1.0),
    error=(0, 0, 0, 0, 0, 0, 0, 1.0),
    dense=(
        (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
         1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
        (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
         15.98066361424651, -6.789040303419874, -6.710236069923372),
        (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
         -59.78993625266729, -0.15582684282751913, 4.883087185713722),
    ),
)

_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
# Order 4, six stages, L-stable, with dense output of order 3. Hairer and Wanner.
RODAS4 = Tableau(
    order=4,
    gamma=0.25,
    a=(
        (),
        (1.544,),
        (0.9466785280815826, 0.2557011698983284),
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        _A5,
        (*_A5, 1.0),
    ),
    c=(
        (),
        (-5.6688,),
        (-2.430093356833875, -0.2063599157091915),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
        (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ),
    alpha=(0, 0.386, 0.21, 0.63, 1, 1),
    d=(0.25, -0.1043, 0.1035, -0.0362, 0, 0),
    m=(*_A5, 1.0, 1.0),
    error=(0, 0, 0, 0, 0, 1.0),
    dense=(
        (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
        (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
    ),
)

# Order 4, four stages, A-stable. Shampine, Implementation of Rosenbrock methods (1982).
ROS4 = Tableau(
    order=4,
    gamma=0.5,
    a=((), (2,), (1.92, 0.24), (1.92, 0.24, 0)),
    c=((), (-8,), (14.88, 2.4), (-0.896, -0.432, -0.4)),
    alpha=(0, 1, 0.6, 0.6),
    d=(0.5, -1.5, 2.42, 0.116),
    m=(19 / 9, 1 / 2, 25 / 108, 125 / 108),
    error=(17 / 54, 7 / 36, 0, 125 / 108),
)
# fmt: on
