import io
import warnings
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.tables.reading.table import MAX_TABLE_BYTES
from tests.reference import DATA

CLEAN = (DATA / "tables" / "clean.csv").read_text("utf-8")
DAYS = [date(2021, 1, 25) + timedelta(k) for k in range(10)]
EXPECTED = pd.DataFrame(
    {
        "date": pd.to_datetime(DAYS).as_unit("us"),
        "new_cases": [3, 80, 260, 1234, 22500, 298, 2580, 233, None, 128],
        "rate": [0.5, 1.25, 2.75, 1234.5, 0.125, 3, 4.5, 6.25, 7, 8.5],
        "place": ["Zürich", "Genève", "Bern"] * 3 + ["Zürich"],
    }
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

pytestmark = pytest.mark.filterwarnings("error")


def read(text, /, **options):
    return ew.read_table(text.encode() if isinstance(text, str) else text, **options)


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for k, rows in enumerate(sheets):
        page = book.create_sheet(f"page {k}") if k else book.active
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def with_dates(spelling):
    text = CLEAN
    for day in DAYS:
        text = text.replace(str(day), f'"{day:{spelling}}"')
    return text


ROWS = [[None if pd.isna(cell) else cell for cell in row] for row in EXPECTED.assign(date=DAYS).to_numpy().tolist()]
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "two encodings": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "padded with zero bytes": CLEAN.replace("Bern", "Bern\0"),
    "CR": CLEAN.replace("\n", "\r"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": GERMAN,
    "points between thousands": GERMAN.replace("1234", "1.234").replace("22500", "22.500"),
    "spaces between thousands": GERMAN.replace("1234", "1\u202f234").replace("22500", "22 500"),
    "commas between thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("22500", '"22,500"'),
    "apostrophes": CLEAN.replace("1234", "1'234"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Influenza, winter 2021\nExported,2021-03-01\n\n" + CLEAN,
    "padded title": "Influenza;;;\n;;;\n" + GERMAN,
    "comment": "# by day, all places, 2021, v2\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "header": CLEAN.replace("date,new_cases,rate", " Date ,New\u00a0 CASES,Rate"),
    **{f"missing as {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", "n/a", "-", "#N/A", "NULL", " ")},
    **{
        spelling: with_dates(spelling)
        for spelling in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%A, %B %d, %Y")
        + ("%dth of %B %Y", "%Y-%m-%dT00:00:00+01:00", "%m/%d/%Y 12:00 AM", "%G-W%V-%u")
    },
    "xlsx": workbook([list(EXPECTED), *ROWS]),
    "xlsx with a cover and a title": workbook(
        [["About"]], [["Flu"], [], ["Date", "New cases", "Rate", "Place"], *ROWS]
    ),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_result_equals_the_clean_files(content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


def test_paths_and_streams():
    for source in (DATA / "tables" / "clean.csv", io.StringIO(CLEAN), io.BytesIO(CLEAN.encode())):
        pd.testing.assert_frame_equal(ew.read_table(source), EXPECTED)


@pytest.mark.parametrize(
    ("text", "keyword", "answer", "last"),
    [
        ("date,n\n01/02/2021,1\n02/02/2021,2\n03/02/2021,2", "dayfirst", True, [pd.Timestamp("2021-02-03"), 2]),
        ("date,n\n01/02/2021,1\n03/02/2021,2", "dayfirst", False, [pd.Timestamp("2021-03-02"), 2]),
        ("date,n\n30 Dec,1\n2 Jan,2", "year", 1977, [pd.Timestamp("1978-01-02"), 2]),
        ("day;n\n1;12\n2;1.234", "decimal", ",", [2, 1234]),
        ("day\tn\n1\t12\n2\t1,234", "decimal", ",", [2, 1.234]),
        ("share\n0,25\n0,75", "decimal", ",", [0.75]),
        ("day,n\n1,2\n2,3\n3,<5", "missing", "<5", [3, None]),
        ("day,n\n1,2\n2,3\n3,<5", "text", ["N"], [3, "<5"]),
    ],
)
def test_an_ambiguous_file_names_the_keyword_that_settles_it(text, keyword, answer, last):
    with pytest.raises(ew.DataError, match=rf"Line \d.*{keyword}="):
        read(text)
    assert [None if pd.isna(cell) else cell for cell in read(text, **{keyword: answer}).iloc[-1]] == last


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("day,n\n", "no rows"),
        ("day,n\n1,3x\n2,4\n3,5", "Line 2: '3x'"),
        ("day,n\n1,3\n2,4\nthree,5", "Line 4: 'three'"),
        ("day,n\n1,3\n2,4\n3,lots", "Line 4: 'lots'"),
        ("share\n#DIV/0!\n0.5\n0.2", "Line 2"),
        ("day,n\n1,3\n2,1,234\n3,5", "Line 3 has 3 cells"),
        ("day;n\n1;0.5\n2;0,5", "decimal mark"),
        ("day,n\n1,1e999", "too large"),
        ("day,n,N \n1,2,3".replace("N", "n"), "Two columns"),
        ('day,n\n1,"3\n2,4\n3,5', "Line 2 opens a quotation"),
        ("date,n\n30/01/2021,1\n30/02/2021,2", "Line 3.*not a possible date"),
        ("date,n\n30/01/2021,1\n01/31/2021,2", "one order"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not a table"),
        (b"\xd0\xcf\x11\xe0abc", "old .xls"),
        (SAME["xlsx"][:900], "damaged"),
        (workbook([["day", "n"], [1, "=A2*2"], [2, "=A3*2"]]), "never saved"),
        (b"1;2\n" * 2_600_000, "limit of 5,000,000 cells"),
    ],
    # A workbook's bytes hold the time, and every worker must collect the same names.
    ids=lambda value: "file" if isinstance(value, bytes) else value,
)
def test_a_faulty_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(ew.DataError, match=cause):
        read(content)


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(ew.DataError, match="limit of 50 MB"):
        ew.read_table(tmp_path / "big.csv")


@pytest.mark.parametrize(
    "text",
    [CLEAN + "Total,27316,,\n", CLEAN + "\nSource: the ministry\n", CLEAN.replace("place\n", "place\n,-,(%),\n")],
)
def test_notes_and_totals_are_left_out_aloud(text):
    with pytest.warns(ew.EpiWarning, match="Left out"):
        frame = read(text)
    pd.testing.assert_frame_equal(frame, EXPECTED)
    assert frame.attrs["left out"]


def test_other_guesses_are_made_aloud():
    with pytest.warns(ew.EpiWarning, match="spreadsheet's dates"):
        assert read("date,n\n28512,3")["date"][0] == pd.Timestamp("1978-01-22")
    with pytest.warns(ew.EpiWarning, match="Line 3 is empty"):
        read("share\n0.5\n\n0.2\n0.3")
    with pytest.warns(ew.EpiWarning, match="sheet="):
        read(workbook([[1, 2], [3, 4]], [[5, 6], [7, 8]]))
    with pytest.warns(ew.EpiWarning, match="encoding="):
        read("day,место\n1,2".encode("cp1251"))
    assert list(read("day,место\n1,2".encode("cp1251"), encoding="cp1251")) == ["day", "место"]


def test_nothing_is_retyped():
    assert read("n,country\n1,NA\n2,ZA\n3,")["country"].fillna("?").tolist() == ["NA", "ZA", "?"]
    frame = read("id,zip,age,R,r,label\n9007199254740993,01234,0-4,1,8%,=1+1\n2,10115,5-9,2,−1e-3,<b>x</b>")
    assert frame.to_dict("list") == {
        "id": [9007199254740993, 2],
        "zip": ["01234", "10115"],
        "age": ["0-4", "5-9"],
        "R": [1, 2],
        "r": [0.08, -0.001],
        "label": ["=1+1", "<b>x</b>"],
    }


@pytest.mark.parametrize("text", ["1,3\n2,8", "Flu\n1;3\n2;8", "1  3\n2  8", "# t I\n1.0e0 3.0e0\n2.0e0 8.0e0"])
def test_a_table_without_a_header_keeps_its_first_row(text):
    with warnings.catch_warnings(action="ignore"):
        assert read(text).to_numpy().tolist() == [[1, 3], [2, 8]]


@pytest.mark.parametrize("text", ["Frequency\n0,05\n0,65\n0,3", "Days;Share\n0-1;5 %\n1-2;65 %\n2-3;30 %"])
def test_histograms_load_through_it(text):
    assert ew.Kernel.histogram(read(text)).mean == pytest.approx(0.05 * 0.5 + 0.65 * 1.5 + 0.3 * 2.5)


@pytest.mark.parametrize("spacing", ["D", "7D", "MS", "QS"])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_dates_without_a_year_cross_new_year_in_either_direction(spacing, order):
    dates = pd.date_range("1977-12-20", periods=20, freq=spacing)[::order]
    text = "date,cases\n" + "".join(f"{date.day} {date:%b},1\n" for date in dates)
    assert ew.read_table(text.encode(), year=dates[0].year)["date"].tolist() == dates.tolist()
