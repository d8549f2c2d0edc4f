"""What a cell means, where only its heading or the rest of its column can tell. All values are invented."""

import random
from datetime import date

import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.tables.reading.plain_numbers import HEAD_LINES
from epiwidgets.tables.reading.splitting import split_by_line, split_file
from tests.tables.reading.test_reading import read, workbook

pytestmark = pytest.mark.filterwarnings("error")


def column(heading, cells, **options):
    found = read(f"{heading},cases\n" + "".join(f"{cell},1\n" for cell in cells), **options).iloc[:, 0]
    return [cell.date() if isinstance(cell, pd.Timestamp) else cell for cell in found]


@pytest.mark.parametrize("heading", ["year_week", "YearWeekISO", "Epi week", "Meldewoche", "semana"])
@pytest.mark.parametrize("form", ["2031-{:02}", "2031-{}", "2031/{:02}", "2031-W{}", "{:02}/2031", "2031 KW{:02}"])
@pytest.mark.parametrize("last", [12, 16])
def test_weeks_are_no_months(heading, form, last):
    weeks = range(1, last + 1)
    assert column(heading, map(form.format, weeks)) == [date.fromisocalendar(2031, week, 1) for week in weeks]


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("date", ["24/12/68", "31/12/68", "07/01/69"], ["1968-12-24", "1968-12-31", "1969-01-07"]),
        ("date", ["14/01/69", "31/12/68"], ["1969-01-14", "1968-12-31"]),
        ("date", ["31/12/99", "07/01/00"], ["1999-12-31", "2000-01-07"]),
        ("date", ["17/01/44", "17/01/64"], ["1944-01-17", "1964-01-17"]),
        ("month", ["Nov-20", "Dec-20"], ["2020-11-01", "2020-12-01"]),
        ("month", ["12/20", "01/21"], ["2020-12-01", "2021-01-01"]),
        ("date", ["Nov-20", "Dec-20", "Jan-21"], ["2020-11-01", "2020-12-01", "2021-01-01"]),
        ("period", ["20-Nov", "20-Dec", "21-Jan"], ["2020-11-01", "2020-12-01", "2021-01-01"]),
        ("date", ["Dec-31", "Jan-32"], ["2031-12-01", "2032-01-01"]),
        ("date", ["Dec-99", "Jan-00"], ["1999-12-01", "2000-01-01"]),
        ("month", ["2009-10", "2010-11"], ["2009-10-01", "2010-11-01"]),
        ("period", ["2009-12", "2010-01"], ["2009-12-01", "2010-01-01"]),
    ],
)
def test_dates(heading, cells, expected):
    assert column(heading, cells) == list(map(date.fromisoformat, expected))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("season", ["2009-10", "2009-10", "2010-11"]),
        ("season", ["2009-10", "2009-10"]),
        ("year", ["2010/11", "2011/12", "2012/13"]),
        ("flu", ["1999-00", "2000-01", "2001-02"]),
        ("case_id", ["2020-11", "2020-12", "2020-13"]),
    ],
)
def test_seasons_and_codes_stay_text(heading, cells):
    assert column(heading, cells) == cells


def test_what_could_be_either_is_asked_or_told():
    with pytest.raises(ew.DataError, match="year=1978.*call the column month"):
        column("date", ["Nov-20", "Nov-21", "Nov-22"])
    assert column("date", ["Nov-20", "Nov-21"], year=1978) == [date(1978, 11, 20), date(1978, 11, 21)]
    with pytest.warns(ew.EpiWarning, match="read as a month.*year_week"):
        column("period", ["2031-01", "2031-02", "2031-03"])


@pytest.mark.parametrize("title", ["", "Invented counts\n", "Invented counts,,,\n,week,,\n"])
@pytest.mark.parametrize(
    "header",
    [
        "town,1,2,3",
        "town,0,3,10",
        "town,52,1,2",
        "town,2019,2020,2021",
        "town,1,2,total",
        ",1,2,3",
        "town,2031-03-01,2031-03-02,2031-03-03",
        "x,1/22/20,1/23/20,1/24/20",
        "x,2031-w01,2031-w02,2031-w03",
    ],
)
def test_numbers_and_dates_can_be_headings(title, header):
    frame = read(f"{title}{header}\nAshby,4,9,12\nBrook,3,7,30\n")
    assert list(frame)[1:] == header.split(",")[1:]
    assert frame.to_numpy().tolist() == [["Ashby", 4, 9, 12], ["Brook", 3, 7, 30]]


def test_a_row_with_a_stray_word_is_no_header():
    text = "Title\nregion,year,week,young,all\nUS,2014,40,X,7\n" + "".join(f"US,2014,{k},3,9\n" for k in range(41, 50))
    assert read(text, missing="X")["week"].tolist() == list(range(40, 50))


def test_a_workbooks_dates_can_be_headings():
    frame = read(workbook([["town", date(2031, 3, 1), date(2031, 3, 2)], ["Ashby", 4, 9]]))
    assert frame.to_dict("list") == {"town": ["Ashby"], "2031-03-01": [4], "2031-03-02": [9]}


def test_a_first_row_that_could_be_either_is_told():
    with pytest.warns(ew.EpiWarning, match="as data.*header=1"):
        assert len(read("Ashby,4,9,12\nBrook,3,7,30")) == 2
    with pytest.warns(ew.EpiWarning, match="as the header.*header=0"):
        assert len(read("Ashby,1,2,3\nBrook,3,7,30")) == 1
    assert len(read("Ashby,1,2,3\nBrook,3,7,30", header=0)) == 2
    assert len(read("town,a,b,c\nAshby,1,2,3\nBrook,3,7,30")) == 2
    assert len(read("1,2,3\n2,7,30")) == 2


def test_times_of_day_after_any_date():
    found = read("when,n\n31/01/2021 14:30,1\n,2\n01/02/2021 9:05:07,3")["when"]
    assert found.tolist() == [pd.Timestamp("2021-01-31 14:30"), pd.NaT, pd.Timestamp("2021-02-01 09:05:07")]


def test_both_parsers_cut_text_alike():
    rng = random.Random(0)
    cells = ["", " ", "1", " 2.5 ", "a b", "é", '"x,y"', '"say ""no"""', '""', '5" pipe', ' "p,q"', "#", "\\", "'"]
    for _ in range(300):
        rows = [",".join(rng.choices(cells, k=rng.randrange(4))) for _ in range(rng.randrange(1, 5))]
        text = "\n".join(rows)
        assert split_file(text, ",").rows() == split_by_line(text, ",").rows(), text


@pytest.mark.parametrize("last", ["7,8", "7,0.125", "7,", "7,01234", "7,1e-3", "9007199254740993,1", "7,-", "7.5,+2"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_the_shortcut_for_plain_numbers_changes_nothing(last, end):
    text = end.join(["Invented", "t,x", *(f"{k},{k % 7}" for k in range(HEAD_LINES + 5)), last, ""])
    quick, thorough = read(text), read(text, separator=",")
    pd.testing.assert_frame_equal(quick, thorough, check_exact=True)
    assert quick.attrs == thorough.attrs
