"""diffrax and equinox, loaded after JAX is set up. Not in runtime.py, since a renewal model needs neither."""

from epiwidgets.solvers.compiling.jax_loading import require_diffrax

require_diffrax()
import diffrax  # noqa: E402
import equinox as eqx  # noqa: E402

__all__ = ["diffrax", "eqx"]
