"""Which of a model's parameters a menu lists."""

from collections.abc import Container

from epiwidgets.equations.groups import family_of
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.grouped import groups_of


def listed_parameters(model: AnyModel, sliders: Container[str] = (), wholes: bool = True) -> list[str]:
    """Those without groups; with `wholes`, each name whose entries are all equal, to move as one; and single entries.

    A matrix has its entries there only once they have `sliders`.
    """
    axes, plain, families = groups_of(model).axes, [], dict[str, dict[str, float]]()
    for name, value in model.parameters.items():
        if (family := family_of(name)) in axes:
            families.setdefault(family, {})[name] = value
        else:
            plain.append(name)
    formulas = set(map(family_of, model.series))
    alike = [name for name, each in families.items() if len(set(each.values())) == 1 and name not in formulas]
    entries = [name for family, each in families.items() for name in each if len(axes[family]) == 1 or name in sliders]
    return [*plain, *(alike if wholes else ()), *entries]
