"""The Python that builds a renewal model."""

from epiwidgets.basics.literals import Source, call
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal

_MAKERS = {"histogram": "histogram", "gamma": "gamma", "delays": "from_delays"}


def kernel_source(kernel: Kernel) -> Source:
    saved = kernel.to_dict()
    if kernel.form not in _MAKERS:  # a function is kept only as the pieces that stand for it
        return call("ew.Kernel.from_dict", saved)
    del saved["type"]
    return call(f"ew.Kernel.{_MAKERS[kernel.form]}", **saved)


def model_source(model: Renewal) -> Source:
    saved = model.to_dict()
    del saved["kernel"]
    return call("ew.Renewal", saved.pop("R"), kernel_source(model.kernel), **saved)
