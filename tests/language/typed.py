"""Texts as people type them, and a reader who follows a message to the letter."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings

FORMS = json.loads((Path(__file__).parents[1] / "data" / "typed_forms.json").read_text("utf-8"))
EQUATIONS = "S' = -beta*S*I\nI' = beta*S*I - gamma*I\n"
VALUES = "beta = 0.3; gamma = 0.1\n"
START = "S(0) = 0.99; I(0) = 0.01\n"
PLAIN = EQUATIONS + VALUES + START


def cases(kind):
    return [pytest.param(case["id"], case["text"], id=case["id"]) for case in FORMS[kind]]


def read(text):
    """The model, and its warnings as one text."""
    with collect_warnings() as said:
        return ew.model(text), "\n".join(said)


def refusal(text):
    with pytest.raises(ew.ModelError) as caught:
        ew.model(text)
    return str(caught.value).partition("\n\n")[0]


def assert_same_curves(model, meant):
    meant = read(meant)[0]
    assert model.span == meant.span
    times = np.linspace(*meant.span, 21)
    got, wanted = (ew.solve(m, times, method="LSODA", rtol=1e-9) for m in (model, meant))
    for state in meant.states:
        assert got[state] == pytest.approx(wanted[state], rel=1e-5, abs=1e-8)


def followed(text, message):
    """The text after each instruction in the message."""
    lines = text.split("\n")
    own = re.match(r"Line (\d+)", message)
    for number, line in re.findall(r"Write (?:this line|line (\d+)) as: (.*)", message):
        lines[int(number or own[1]) - 1] = line
    for number in re.findall(r"Remove (?:this line|line (\d+))\.", message):
        lines[int(number or own[1]) - 1] = ""
    for name, number, new in re.findall(r"In place of (\S+) = \.\.\. on line (\d+), write: (.*)", message):
        lines[int(number) - 1] = re.sub(rf"(?<!\w){name} *(=|<-)[^;]*", new, lines[int(number) - 1], count=1)
    text = "\n".join(lines + re.findall(r"(?:[Aa]dd the line|such as): (.*)", message))
    for new, old in re.findall(r"Write (\w+) in place of (\w+)\.", message):
        text = re.sub(rf"\b{old}\b", new, text)
    return text


def mended(text):
    """The model that a reader reaches, who does as each error and warning says."""
    for _ in range(4):
        try:
            model, message = read(text)
        except ew.ModelError as error:
            message = str(error).partition("\n\n")[0]
        if not message:
            return model
        assert followed(text, message) != text, message
        text = followed(text, message)
    raise AssertionError(f"The advice does not end: {message}")


def reference_model(case, folder):
    for name, content in case.get("files", {}).items():
        (folder / name).write_text(content)
    with collect_warnings():
        return ew.model(case["text"], folder).set(case.get("set", {}))


def assert_reference_curves(solution, case):
    for name, values in case["values"].items():
        np.testing.assert_allclose(solution[name], values, case["rtol"], case["atol"], err_msg=name)
