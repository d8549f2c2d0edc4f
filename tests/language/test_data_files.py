import os

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.language.model_text import read_model
from tests.language.typed import read

GROUP = 'group age: "0-4", "5-9", "65+"\n'
COLUMN = GROUP + "x[age]' = N[age]; N[age] = table('{}', 'people')"
MATRIX = GROUP + "x[age]' = sum(C[age, j] for j in age); C[age, age] = table('{}')"
CURVE = "x' = interpolate(t, '{}', 'work')"
PEOPLE = "age,people\n0-4,1\n5-9,2\n65+,3\n"


def from_file(folder, text, content):
    (folder / "f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return ew.model(text.format("f.csv"), folder)


@pytest.mark.parametrize(
    "content",
    [
        PEOPLE,
        "age,other,people\r\n65+,x,3\r\n0-4,y,1\r\n5-9,z,2\r\n",
        "Census, invented\n\nAge;People\n0–4;1,0\n5 - 9;2,0\n65+;3,0\n\nSource: none\n",
        PEOPLE.replace(",", "\t").encode("utf-16"),
        "people\n1\n2\n3\n",
    ],
)
def test_a_column_by_label(content, tmp_path):
    assert list(from_file(tmp_path, COLUMN, content).parameters.values()) == [1, 2, 3]


@pytest.mark.parametrize(
    "content",
    [
        ",0-4,5-9,65+\n0-4,1,2,3\n5-9,4,5,6\n65+,7,8,9\n",
        '"","65+","0-4","5-9"\n"5-9",6,4,5\n"65+",9,7,8\n"0-4",3,1,2\n',
        "0-4,5-9,65+\n0-4,1,2,3\n5-9,4,5,6\n65+,7,8,9\n",
        "1,2,3\n4,5,6\n7,8,9\n",
        "1 2 3\n4 5 6\n7 8 9\n",
    ],
)
def test_a_matrix_by_label_or_in_order(content, tmp_path):
    assert list(from_file(tmp_path, MATRIX, content).parameters.values()) == list(range(1, 10))


@pytest.mark.parametrize(
    ("text", "content", "says"),
    [
        (COLUMN, PEOPLE.replace("5-9,2\n", ""), "nothing for '5-9'"),
        (COLUMN, PEOPLE + "5-9,4\n", "'5-9' twice"),
        (COLUMN, PEOPLE + "10-14,4\n", "'10-14', which is no member"),
        (COLUMN, PEOPLE.replace("5-9", "09-May"), "spreadsheet may have made a date"),
        (COLUMN, PEOPLE.replace("people", "persons"), "people"),
        (COLUMN, PEOPLE.replace(",2", ","), "no value"),
        (COLUMN, PEOPLE.replace(",2", ",many"), "many"),
        (MATRIX, "1,2\n3,4\n", "3"),
        (MATRIX, ",0-4,5-9,66+\n0-4,1,2,3\n5-9,4,5,6\n65+,7,8,9\n", "'66\\+'"),
        (MATRIX, "", "empty"),
        (CURVE, "day,work\n1,1\n1,2\n", "must rise"),
        (CURVE, "date,work\n01/02/2020,1\n01/03/2020,2\n", "either way round. Save it .* dates as 2020-03-31"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, content, says, tmp_path):
    with pytest.raises(ew.ModelError, match=f"(?s)In f.csv: .*{says}"):
        from_file(tmp_path, text, content)


def test_dates_count_as_days_and_empty_cells_are_skipped(tmp_path):
    model = from_file(tmp_path, CURVE, "date,home,work\n2020-02-27,1,0\n2020-02-28,1,\n2020-03-02,1,4\n")
    assert ew.solve(model, [0, 4, 5], "RK45")["x"] == pytest.approx([0, 8, 12])


def test_a_file_is_read_once_and_the_text_then_holds_its_numbers(tmp_path):
    model = from_file(tmp_path, COLUMN, PEOPLE).set({"N[65+]": 7})
    (tmp_path / "f.csv").unlink()
    assert read_model(model.text) == model and model.parameters["N[65+]"] == 7


def test_paths_start_at_the_models_file_or_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "course" / "data").mkdir(parents=True)
    (tmp_path / "course" / "data" / "f.csv").write_text(PEOPLE)
    (tmp_path / "course" / "m.epi").write_text(COLUMN.format("data/f.csv"))
    monkeypatch.chdir(tmp_path)
    assert ew.load("course/m.epi") == read(COLUMN.format("course/data/../data/f.csv"))[0]


@pytest.mark.parametrize("text", [COLUMN, MATRIX, CURVE])
@pytest.mark.parametrize(
    "path", ["../f.csv", "..\\f.csv", "sub/../../f.csv", "link.csv", "out/f.csv", "../inside2/f.csv", "{}", "C:/f.csv"]
)
def test_no_path_leads_out_of_the_folder(text, path, tmp_path):
    inside = tmp_path / "inside"
    for folder in (inside / "sub", tmp_path / "inside2"):
        folder.mkdir(parents=True)
    for outside in (tmp_path / "f.csv", tmp_path / "inside2" / "f.csv"):
        outside.write_text("private,words\n")
    (inside / "link.csv").symlink_to(tmp_path / "f.csv")
    (inside / "out").symlink_to(tmp_path)
    with pytest.raises(ew.ModelError, match="Put the file in that folder") as caught:
        ew.model(text.format(path.format(tmp_path / "f.csv")), inside)
    assert "private" not in str(caught.value) and "There is no file" not in str(caught.value)


def test_only_a_plain_file_is_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name in ("pipe", ".", "missing.csv", ""):
        with pytest.raises(ew.ModelError, match="There is no file"):
            ew.model(COLUMN.format(name), tmp_path)


def test_saved_text_opens_no_file(tmp_path, monkeypatch):
    (tmp_path / "f.csv").write_text(PEOPLE)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ew.ModelError, match="opens no file"):
        read_model(COLUMN.format("f.csv"))


def test_a_file_too_large_for_the_text_is_refused(tmp_path):
    rows = "".join(f"{k},{x}\n" for k, x in enumerate(np.random.default_rng(0).random(45_000)))
    with pytest.raises(ew.ModelError, match="limit"):
        from_file(tmp_path, CURVE, "day,work\n" + rows)
