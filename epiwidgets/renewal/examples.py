"""The data and examples of Ortiz, Saldivar and Mondié, Modeling Infectious Diseases via Integral Delay Equations."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from epiwidgets.basics.arguments import require_known
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal

# Their Table 2: generation intervals in one-day bins.
FREQUENCIES = (0.08, 0.21, 0.29, 0.17, 0.14, 0.06, 0.01, 0.03, 0.01)


class Example(NamedTuple):
    title: str
    R: ArrayLike
    # The entries that the paper's map varies. Their values here are only a place to start.
    axes: tuple[str, ...] = ()


EXAMPLES = {
    "stable": Example("One group, R = 0.54", 0.54),
    "unstable": Example("One group, R = 1.67", 1.67),
    "example3": Example("Example 3: infection between two groups", [[0.54, 0.3], [0.8, 0.15]], ("R12", "R21")),
    "example4": Example("Example 4: cases in the second group", [[0.54, 0.15], [0.8, 0.5]], ("R21", "R22")),
    "example5": Example("Example 5: cases in the first group", [[0.3, 0.3], [1.2, 0.15]], ("R11", "R12")),
    "example6": Example("Example 6: infection within each group", [[0.54, 0.15], [0.46, 0.5]], ("R11", "R22")),
    "negative": Example("R = -7: a pass that is no proof", -7),
}


def example(name: str, kernel: str = "histogram") -> Renewal:
    """A model from Ortiz, Saldivar and Mondié, Modeling Infectious Diseases via Integral Delay Equations.

    Parameters
    ----------
    name : str
        With one group, "stable" (R = 0.54), "unstable" (R = 1.67) or "negative" (R = -7). With two, "example3",
        "example4", "example5" or "example6"; the paper maps two entries of their R, which have only a starting value.
    kernel : "histogram" or "gamma", default "histogram"
        The paper's generation intervals in nine one-day bins, or a gamma density of shape 3 and scale 1, cut off at 9.

    Returns
    -------
    Renewal

    Raises
    ------
    ModelError
        For an unknown name or kernel.

    Examples
    --------
    >>> ew.renewal.example("example3").R.tolist()
    [[0.54, 0.3], [0.8, 0.15]]
    """
    require_known(name, EXAMPLES, "example")
    require_known(kernel, ("histogram", "gamma"), "kernel")
    chosen = Kernel.histogram(FREQUENCIES) if kernel == "histogram" else Kernel.gamma(3, 1, len(FREQUENCIES))
    return Renewal(EXAMPLES[name].R, chosen, title=EXAMPLES[name].title)
