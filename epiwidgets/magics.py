"""The notebook extension: `%load_ext epiwidgets` gives `%%epimodel` and `%%crystal`."""

import keyword
import warnings
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from IPython.core.interactiveshell import InteractiveShell
from IPython.core.magic import Magics, cell_magic, magics_class
from IPython.core.magic_arguments import argument, magic_arguments, parse_argstring
from IPython.display import display

import epiwidgets as ew
from epiwidgets.basics.collector import collector_paused
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.name_lists import split_names

if TYPE_CHECKING:
    from epiwidgets.models.model import Model
    from epiwidgets.widgets.explorer import Explorer


def _listed(text: str) -> list[str]:
    return split_names(text.strip("'\""))


class _Shown(NamedTuple):
    explorer: "Explorer"
    line: str
    # The id of the kernel's message that ran the cell.
    run: str | None


def _fits(explorer: "Explorer", model: "Model", options: Namespace) -> bool:
    """If not, a new explorer is made, which says what is wrong."""
    from epiwidgets.models.controls import END  # late, so that loading the extension stays quick

    named = set(options.sliders or ()) <= {*model.controls, END} and set(options.series or ()) <= set(model.series)
    return named and explorer.model.kind == model.kind


def _read(cell: str) -> "Model":
    """Python shows a warning once for each line of code, and all cells share one; a slip must show on every run."""
    with collect_warnings() as slips:
        model = ew.model(cell)
    for slip in slips:
        warnings.warn_explicit(slip, ew.EpiWarning, "%%epimodel", 1)
    return model


def _variable_name(name: str | None, magic: str) -> str | None:
    if name is not None and (not name.isidentifier() or keyword.iskeyword(name)):
        raise ew.ModelError(f"{name!r} cannot name a Python variable. Use letters and _, as in: %%{magic} sir")
    return name


@magics_class
class EpiMagics(Magics):
    def __init__(self, shell: InteractiveShell) -> None:
        super().__init__(shell)
        self._shown: dict[str, _Shown] = {}

    @magic_arguments()
    @argument("name", nargs="?", help="The variable that receives the Model.")
    @argument("--tabs", type=_listed, help="The tabs to show, as in curves,table.")
    @argument("--sliders", type=_listed, help="The sliders to show, as in beta,I(0),t.")
    @argument("--series", type=_listed, help="The curves that are on at first.")
    @argument("--log", action="store_true", help="Start on a log scale.")
    @argument("--split", help="A group, to start with a curve for each of its members.")
    @argument("--quiet", action="store_true", help="Make the Model, and show nothing.")
    @cell_magic
    def epimodel(self, line: str, cell: str) -> "Explorer | None":
        """Read the cell as model text, and show its explorer."""
        options = parse_argstring(self.epimodel, line)
        name = _variable_name(options.name, "epimodel")
        with collector_paused():
            model = _read(cell)
            explorer = None if options.quiet else self._explorer(model, line, options)
        self._bind(name, model)
        return explorer

    def _bind(self, name: str | None, value: object) -> None:
        if name is not None and self.shell is not None:
            self.shell.user_ns[name] = value

    def _explorer(self, model: "Model", line: str, options: Namespace) -> "Explorer":
        """A cell that is run again keeps its explorer: it shows sooner, and its pins and its open tab stay."""
        request: dict[str, dict[str, str]] = getattr(self.shell, "get_parent", dict)()
        cell, run = request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id")
        last = self._shown.get(cell) if cell else None
        earlier = last.explorer if last and last.run != run and not last.explorer.closed else None
        if earlier and last and last.line == line and _fits(earlier, model, options):
            explorer = earlier
            explorer.show_anew(model)
        else:
            explorer = ew.explore(
                model, options.tabs, options.sliders, options.series, options.log, split=options.split
            )
            explorer.on_replace.append(partial(self._bind, options.name))
            if earlier:
                earlier.close()
        if cell:
            self._shown[cell] = _Shown(explorer, line, run)
        return explorer

    @magic_arguments()
    @argument("name", nargs="?", help="The variable that receives the run, with its variables and models.")
    @argument("--tabs", type=_listed, help="The tabs to show for each plot.")
    @cell_magic
    def crystal(self, line: str, cell: str) -> None:
        """Run the cell as a Crystal program. Each plot becomes an explorer."""
        options = parse_argstring(self.crystal, line)
        name, run = _variable_name(options.name, "crystal"), ew.run_crystal(cell)
        self._bind(name, run)
        print(run.output, end="")
        for plot in run.plots:
            display(ew.explore(plot.model, options.tabs, title=plot.name))


def load_ipython_extension(shell: InteractiveShell) -> None:
    """What `%load_ext epiwidgets` calls. It adds the cell magics `%%epimodel` and `%%crystal`.

    Parameters
    ----------
    shell : InteractiveShell
        The running IPython, which passes itself.
    """
    shell.register_magics(EpiMagics)
