"""The reference cases, as catalog models and as models typed from the reference's own equations."""

import epiwidgets as ew
from tests.reference import reference

REFERENCE = reference("symmetry")
CASES = REFERENCE["cases"]
_CATALOG_NAMES = {"core3": "core_group", "core4": "core_group_4"}


def case_named(name):
    return next(case for case in CASES if case["name"] == name)


def states_of(case):
    return REFERENCE["models"][case["model"]]["states"]


def catalog_model(case):
    start = {f"{state}(0)": value for state, value in zip(states_of(case), case["initial_state"], strict=True)}
    return ew.catalog.get(_CATALOG_NAMES.get(case["model"], case["model"])).set(case["parameters"] | start)


def typed_model(case):
    rates = REFERENCE["models"][case["model"]]["rhs"]
    rows = zip(states_of(case), rates, case["initial_state"], strict=True)
    lines = [f"{state}' = {rate}; {state}(0) = {value}" for state, rate, value in rows]
    return ew.model("\n".join(lines + [f"{name} = {value}" for name, value in case["parameters"].items()]))
