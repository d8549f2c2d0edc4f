"""A renewal model as the plain data that the page's solver runs."""

import numpy as np

from epiwidgets.basics.errors import NotApplicable
from epiwidgets.basics.types import Json
from epiwidgets.renewal.kernels.pieces import Pieces
from epiwidgets.renewal.model import Renewal
from epiwidgets.renewal.runs.quadrature import kink_spacing


def page_data(model: Renewal) -> dict[str, Json]:
    if model.changes:
        raise NotApplicable(
            "A page cannot run a renewal model whose R changes. Share the notebook, or set changes=None."
        )
    kernel, profile = model.kernel.pieces, model.history.profile
    nodes, weights = np.polynomial.legendre.leggauss(
        (kernel.degree + max(profile.degree if profile else 0, 1)) // 2 + 1
    )
    return {
        "names": model.value_names,
        "series": model.series,
        "groups": model.groups,
        "kernel": _entries(kernel),
        "profile": _entries(profile) if profile else None,
        "rule": {"nodes": nodes.tolist(), "weights": weights.tolist()},
        "historyCases": model.history.cases(kernel.end).tolist(),
        "masses": np.broadcast_to(model.kernel.mass, model.R.shape).ravel().tolist(),
        "nonnegativeKernel": bool(kernel.nonnegative),
        "mean": float(model.kernel.mean),
        "kinkSpacing": kink_spacing(model) or 0,
    }


def _entries(pieces: Pieces) -> dict[str, Json]:
    """The Legendre terms as [entry, piece, degree]."""
    terms = pieces.terms.reshape(*pieces.terms.shape[:2], -1)
    return {"edges": pieces.edges.tolist(), "entries": np.moveaxis(terms, -1, 0).tolist()}
