import csv

import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.files.writing import write_atomically

SIR = ew.catalog.get("sir")


@pytest.mark.parametrize(("write", "name"), [(ew.save, "flu.json"), (ew.save, "flu.epi"), (ew.export_html, "flu.html")])
@pytest.mark.parametrize("through_a_link", [False, True])
@pytest.mark.parametrize("mode", [0o444, 0o464], ids=oct)
def test_a_read_only_file_is_kept(write, name, through_a_link, mode, tmp_path):
    (kept := tmp_path / name).write_text("the answers")
    kept.chmod(mode)
    (link := tmp_path / f"link-{name}").symlink_to(kept)
    with pytest.raises(ew.DataError, match="read-only. Choose another name"):
        write(SIR, link if through_a_link else kept)
    assert kept.read_text() == "the answers"
    assert set(tmp_path.iterdir()) == {kept, link}


def test_a_save_button_replaces_a_link_and_leaves_its_read_only_file(tmp_path):
    (kept := tmp_path / "answers.json").write_text("the answers")
    kept.chmod(0o444)
    (link := tmp_path / "mine.json").symlink_to(kept)
    write_atomically(link, "my work", own_name=True)
    assert (kept.read_text(), link.read_text()) == ("the answers", "my work")


@pytest.mark.parametrize("text", ["ward\r=1+1", "ward\n=1+1", "ward\r\n=1+1", "ward\r", 'a "b",\rc'])
def test_a_line_break_stays_inside_its_cell(text, tmp_path):
    path = ew.save(pd.DataFrame({text: [text, "other"], "n": [1, 2]}), tmp_path / "notes.csv")
    with path.open(newline="", encoding="utf-8-sig") as stream:
        assert list(csv.reader(stream)) == [[text, "n"], [text, "1"], ["other", "2"]]
