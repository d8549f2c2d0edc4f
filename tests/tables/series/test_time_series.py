"""`time_series` on invented files, in the shapes in which surveillance data are published."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from tests.outbreaks import ASHBY, BROOK, DATES, TWO_TOWNS, WIDE_TOTALS, lines

pytestmark = pytest.mark.filterwarnings("error")
MISSING = -999


@pytest.fixture(params=["path", "read_table", "read_csv"])
def series(request, tmp_path):
    """`time_series` of a text, which must give the same by whichever way the table comes."""
    reader = {"path": lambda path: path, "read_table": ew.read_table, "read_csv": pd.read_csv}[request.param]

    def shaped(text, **options):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        return ew.time_series(reader(tmp_path / "data.csv"), **options)

    return shaped


def values(frame, column=1):
    return frame.iloc[:, column].fillna(MISSING).tolist()


def days(frame):
    return frame.iloc[:, 0].dt.date.tolist()


def daily(counts, **options):
    return ew.time_series({"day": range(1, len(counts) + 1), "cases": counts}, **options)


def test_a_long_file_is_picked_from_or_added_up(series):
    with pytest.raises(ew.DataError, match="'town' has 'Ashby' and 'Brook'.*where=.*total=True"):
        series(TWO_TOWNS)
    brook = series(TWO_TOWNS, where={"Town": " brook"})
    assert (list(brook), days(brook), values(brook)) == (["date", "cases"], list(DATES.date), list(BROOK))
    assert values(series(TWO_TOWNS, total=True)) == list(ASHBY + BROOK)
    with pytest.raises(ew.DataError, match="Did you mean 'Brook'"):
        series(TWO_TOWNS, where={"town": "Brok"})


def test_another_spelling_of_a_place_is_not_lost_in_silence(series):
    text = "day,town,n\n1,ASHBY.,4\n2,Ashby,5\n2,Brook,1"
    with pytest.warns(ew.EpiWarning, match="'ASHBY.'.*not picked"):
        assert values(series(text, where={"town": "Ashby"})) == [5]
    assert values(series(text, where={"town": ["Ashby", "ASHBY."]})) == [4, 5]


def test_a_spreadsheets_numbers_for_dates(series):
    for text, options in (("town,28512,28513\nAshby,1,1", {}), ("id,onset\n1,28512\n2,28513", {"count": "onset"})):
        with pytest.warns(ew.EpiWarning, match="spreadsheet's dates"):
            assert days(series(text, **options)) == [date(1978, 1, 22), date(1978, 1, 23)]


def test_a_wide_file_of_running_totals(series):
    ashby = series(WIDE_TOTALS, where={"Country/Region": "Ashby"}, cumulative=True)
    assert (days(ashby), values(ashby)) == (list(DATES.date), list(ASHBY))
    isles = {"Country/Region": "Isles, The"}
    with pytest.raises(ew.DataError, match="(?i)province/state' has 'North' and 'South'"):
        series(WIDE_TOTALS, where=isles)
    assert values(series(WIDE_TOTALS, where=isles, total=True, cumulative=True)) == list(ASHBY + 2 * BROOK)
    assert values(series(WIDE_TOTALS, where={"Province/State": None}, total=True)) == list((ASHBY + BROOK).cumsum())


@pytest.mark.parametrize(
    ("headings", "times"),
    [
        ("1,2,3", [1, 2, 3]),
        ("Week 3,Week 4,Week 5", [3, 4, 5]),
        ("2031-03-01,2031-03-02,2031-03-03", DATES[:3]),
        ("20310301,20310302,20310303", DATES[:3]),
        ("X3.12.31,X3.13.31,X3.14.31", DATES[11:14]),
        ("2031-W10,2031-W11,2031-W12", DATES[2:17:7]),
        ("2031-12,2031-13,2031-14", DATES[16:31:7]),
        ("Nov-20,Dec-20,Jan-21", pd.date_range("2020-11", periods=3, freq="MS")),
    ],
)
def test_headings_of_every_kind(series, headings, times):
    for town, counts in (("Ashby", [4, 9, 12]), ("Brook", [3, 7, 30])):
        found = series(f"town,{headings}\nAshby,4,9,12\nBrook,3,7,30", where={"town": town})
        assert (found.iloc[:, 0].tolist(), values(found)) == (list(times), counts)


def test_headings_in_doubt_are_asked_about():
    text = b"town,01/02/2031,02/02/2031,03/02/2031\nAshby,4,9,12"
    with pytest.raises(ew.DataError, match="dayfirst=True.*read_table"):
        ew.time_series(ew.read_table(text))
    assert days(ew.time_series(ew.read_table(text, dayfirst=True))) == [date(2031, 2, k) for k in (1, 2, 3)]
    table = ew.read_table(b"town,2031-01,2031-02,2031-03\nAshby,4,9,12")
    with pytest.warns(ew.EpiWarning, match='time="week"'):
        ew.time_series(table)
    assert days(ew.time_series(table, time="week")) == [date.fromisocalendar(2031, k, 1) for k in (1, 2, 3)]
    assert days(ew.time_series(table, time="month")) == [date(2031, k, 1) for k in (1, 2, 3)]


def test_ages_as_headings_beside_a_time_stay_columns(series):
    assert list(series("day,0,20,60\n1,4,9,12\n2,3,7,30")) == ["day", "0", "20", "60"]


COUNTIES = """date,county,state,fips,cases,deaths
2031-03-01,Oak,East,01001,2,0
2031-03-02,Oak,East,01001,5,0
2031-03-02,Oak,West,02001,1,0
2031-03-02,Unknown,East,,1,0
2031-03-03,Oak,East,01001,9,1
2031-03-03,Oak,West,02001,4,0
2031-03-04,Oak,East,01001,15,1
2031-03-04,Oak,West,02001,6,2
2031-03-04,Unknown,East,,3,0
"""


def test_counties_that_share_a_name_and_come_and_go(series):
    with pytest.raises(ew.DataError, match="'state' has 'East' and 'West'"):
        series(COUNTIES, where={"county": "Oak"})
    for where in ({"county": "Oak", "state": "East"}, {"fips": 1001}, {"fips": "01001"}):
        oak = series(COUNTIES, where=where, cumulative=True)
        assert oak.iloc[:, 1:].to_dict("list") == {"cases": [2, 3, 4, 6], "deaths": [0, 0, 1, 0]}
    with pytest.warns(ew.EpiWarning, match="At 2 of 4 times.*keeps its last total"):
        assert values(series(COUNTIES, where={"state": "East"}, total=True, cumulative=True)) == [2, 4, 4, 8]


def test_totals_that_mislead_are_told(series):
    rows = [("North", 3), ("South", 5), ("West", 1)]
    for whole, size in (("World", 20), ("Isles", 9)):
        text = lines(
            "date,location,new_cases", [(day.date(), *row) for day in DATES[:2] for row in [*rows, (whole, size)]]
        )
        with pytest.warns(ew.EpiWarning, match=f"'{whole}' looks like a total"):
            series(text, total=True)
        assert values(series(text, where={"location": ["North", "West"]}, total=True)) == [4, 4]
    with pytest.warns(ew.EpiWarning, match="'indicator' has 'cases' and 'deaths'"):
        series("week,indicator,n\n1,cases,9\n1,deaths,1", total=True)
    with pytest.warns(ew.EpiWarning, match="cannot be added up, yet 'per_million'"):
        series("day,town,per_million\n1,a,9\n1,b,1", total=True)
    with pytest.warns(ew.EpiWarning, match="count as 0"):
        assert values(series("day,town,n\n1,a,9\n1,b,1\n2,a,\n2,b,3\n3,a,\n3,b,", total=True)) == [10, 3, MISSING]


def test_the_newest_row_may_be_first(series):
    rows = [("nation", "Isles", "cases_by_day", day.date(), n) for day, n in zip(DATES, ASHBY.cumsum(), strict=True)]
    found = series(lines("geography_type,geography,metric,date,metric_value", rows[::-1]), cumulative=True)
    assert (days(found), values(found)) == (list(DATES.date), list(ASHBY))


@pytest.mark.parametrize(
    ("header", "form"),
    [("YEAR,WEEK", "{},{}"), ("week,year", "W{1:02},{0}"), ("year_week", "{}-{:02}"), ("epi_week", "{}{:02}")],
)
def test_numbered_weeks_in_both_systems(series, header, form):
    def text(year, weeks):
        return lines(f"{header},cases", [(form.format(year + (week < 9), week), 1) for week in weeks])

    def from_day(*first):
        return [date(*first) + timedelta(7 * k) for k in range(4)]

    # 2014 had 53 weeks for the CDC, the last from Sunday 28 December, and 52 for ISO. In 2015 it was the reverse.
    assert days(series(text(2014, [52, 53, 1, 2]), weeks="mmwr")) == from_day(2014, 12, 21)
    assert days(series(text(2015, [52, 53, 1, 2]))) == from_day(2015, 12, 21)
    assert days(series(text(2015, [51, 52, 1, 2]), weeks="mmwr")) == from_day(2015, 12, 20)
    with pytest.raises(ew.DataError, match='Row 2: 2014 has no ISO week 53.*weeks="mmwr"'):
        series(text(2014, [52, 53, 1, 2]))
    with pytest.warns(ew.EpiWarning, match='no row for it.*weeks="mmwr"'):
        series(text(2015, [51, 52, 1, 2]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,month,n\n2030,12,5\n2031,1,6", ["2030-12-01", "2031-01-01"]),
        ("Jahr,Monat,n\n2030,Dezember,5\n2031,Januar,6", ["2030-12-01", "2031-01-01"]),
        ("yearmonth,n\n203012,5\n203101,6", ["2030-12-01", "2031-01-01"]),
        ("day,month,year,n\n31,12,2030,5\n1,1,2031,6", ["2030-12-31", "2031-01-01"]),
        ("year,day,n\n2030,365,5\n2031,1,6", ["2030-12-31", "2031-01-01"]),
        ("year,date,n\n2031,20310301,5\n2031,20310302,6", ["2031-03-01", "2031-03-02"]),
        ("dateRep,day,month,year,n\n14/12/2030,14,12,2030,6\n13/12/2030,13,12,2030,5", ["2030-12-13", "2030-12-14"]),
        ("as_of,week_end,n\n2031-05-01,2031-03-01,5\n2031-05-01,2031-03-08,6", ["2031-03-01", "2031-03-08"]),
        ("year,week,ending,n\n2031,9,2031-03-01,5\n2031,10,2031-03-08,6", ["2031-03-01", "2031-03-08"]),
    ],
)
def test_the_time_is_found(series, text, expected):
    found = series(text)
    assert (list(map(str, days(found))), list(found)[1:], values(found)) == (expected, ["n"], [5, 6])


def test_weeks_without_their_year(series):
    assert values(series("week,year,n\n9,2030,5\n10,2031,6"), 0) == [9, 10]
    seasons = "season,week,n\n2009-10,51,1\n2009-10,52,2\n2009-10,1,3\n2010-11,51,4"
    with pytest.warns(ew.EpiWarning, match="week 1 is 53"):
        assert series(seasons, where={"season": "2009-10"}).to_dict("list") == {"week": [51, 52, 53], "n": [1, 2, 3]}
    with pytest.raises(ew.DataError, match="no column gives their year"):
        series(lines("week,n", [(week % 52 + 1, week) for week in range(60)]))


def test_new_counts_are_taken_before_the_window_is_cut(series):
    found = series(WIDE_TOTALS, where={"Lat": 41.1533}, cumulative=True, start="2031-03-10", end=date(2031, 3, 12))
    assert (days(found), values(found)) == (list(DATES.date[9:12]), list(ASHBY[9:12]))


def test_running_totals_that_start_late_or_have_gaps():
    with pytest.warns(ew.EpiWarning, match="first total.*5,000"):
        assert values(daily([5000, 5010, 5030], cumulative=True)) == [MISSING, 10, 20]
    assert values(daily([5000, 5010, 5030], cumulative=True, start=2)) == [10, 20]
    assert values(daily([None, 2, 5], cumulative=True)) == [MISSING, 2, 3]
    with pytest.warns(ew.EpiWarning, match="no total in row 3"):
        assert daily([2, 5, None, 12], cumulative=True).to_dict("list") == {"day": [1, 2, 4], "cases": [2, 3, 7]}
    with pytest.warns(ew.EpiWarning, match="7 in all, cannot be dated"):
        both = ew.time_series({"t": range(4), "a": [2, 5, None, 12], "b": [1, 2, 3, 4]}, cumulative=True)
    assert values(both) == [2, 3, MISSING, MISSING]
    with pytest.warns(ew.EpiWarning, match="new counts already"):
        daily(ASHBY, cumulative=True)


def test_a_line_list_is_counted_by_day(series):
    text = lines("id,onset", enumerate(["2031-03-01", "2031-03-03", "2031-03-03", *["2031-03-04"] * 3], 1))
    found = series(text, count="onset")
    assert (days(found), values(found)) == (list(DATES.date[:4]), [1, 0, 2, 3])
    assert values(series(text, count="onset", start="2031-02-28", end="2031-03-03")) == [0, 1, 0, 2]
    with pytest.raises(ew.DataError, match="count='onset'"):
        series(text)
    with pytest.warns(ew.EpiWarning, match=r"no 'onset': 2 of 8 rows \(rows 7, 8\)"):
        assert values(series(text + "7,\n8,NA\n", count="onset")) == [1, 0, 2, 3]
    with pytest.warns(ew.EpiWarning, match="row 7 .2013-03-04.*mistyped"):
        series(text + "7,2013-03-04\n", count="onset")


def test_a_line_list_agrees_with_counting_by_hand(series):
    rng = np.random.default_rng(1)
    cases = [(DATES[k] + pd.Timedelta(hours=int(k) % 24), rng.choice(["f", "m"])) for k in rng.integers(0, 40, 150)]
    found = series(lines("onset,sex", cases), count="onset", where={"sex": "f"})
    counts = Counter(onset.date() for onset, sex in cases if sex == "f")
    assert values(found) == [counts[day] for day in pd.date_range(min(counts), max(counts)).date]


def test_a_line_list_by_week_keeps_its_weeks(series):
    assert values(series("year,week\n2030,52\n2031,2\n2031,2", count=["year", "week"])) == [1, 0, 2]


def test_rows_that_are_parts_of_a_count(series):
    text = """IdLandkreis,Altersgruppe,Meldedatum,Refdatum,AnzahlFall
1001,A15-A34,2031-03-02,2031-03-01,2
1001,A35-A59,2031-03-02,2031-03-02,1
1001,A15-A34,2031-03-04,2031-03-01,4
1002,A15-A34,2031-03-04,2031-03-03,7
"""
    with pytest.raises(ew.DataError, match="(?i)'meldedatum' and 'refdatum' hold different dates.*time="):
        series(text)
    assert values(series(text, count="Meldedatum", columns="AnzahlFall", where={"IdLandkreis": 1001})) == [3, 0, 4]


def test_a_fault_in_a_column_that_is_not_needed_is_no_obstacle(tmp_path):
    (path := tmp_path / "list.csv").write_text("onset,age\n2031-03-01,34\n2031-03-02,<1\n2031-03-02,8\n")
    assert values(ew.time_series(path, count="onset")) == [1, 2]
    with pytest.raises(ew.DataError, match="'<1'.*missing=.*ew.read_table"):
        ew.time_series(path, columns="age")


def test_weeks_are_summed_and_a_part_week_is_told(series):
    with pytest.warns(ew.EpiWarning, match=f"last week is only a part.*2031-04-05 to 2031-04-09.* {BROOK[35:].sum()} "):
        found = series(TWO_TOWNS, where={"town": "Brook"}, every=7)
    assert (days(found), values(found)) == (list(DATES.date[6::7]), list(BROOK[:35].reshape(5, 7).sum(axis=1)))
    with pytest.warns(ew.EpiWarning, match="first week is only a part"):
        found = series(TWO_TOWNS, where={"town": "Brook"}, every=7, start="2031-02-24", end="2031-03-16")
    assert values(found) == [BROOK[2:9].sum(), BROOK[9:16].sum()]


def test_bulletins_at_varying_hours_are_daily():
    times = DATES[:4] + pd.to_timedelta([18, 18, 17, 17], "h")
    assert values(ew.time_series({"date": times, "n": [3, 1, 4, 1]}, every=2)) == [4, 5]


def test_a_sum_with_a_hole_is_missing_unless_running_totals_bridge_it():
    holed = {"day": [1, 2, 3, 4, 6, 7, 8, 9], "n": [1, 2, 3, 4, 6, 7, 8, 9]}
    with pytest.warns(ew.EpiWarning, match="up to day 6 lacks.*came to 10"):
        assert values(ew.time_series(holed | {"n": [3, 2, 1, 4, 6, 7, 2, 1]}, every=3)) == [6, MISSING, 10]
    assert values(ew.time_series(holed, every=3, cumulative=True)) == [3, 3, 3]
    with pytest.warns(ew.EpiWarning, match="looks cumulative"):
        daily(ASHBY.cumsum(), every=2)


def test_a_correction_is_reported_skipped_or_spread():
    counts = [2, 5, 9, -3, 24]
    with pytest.warns(ew.EpiWarning, match='-3 in row 4 .day 4.*"skip".*"spread"'):
        assert values(daily(counts)) == counts
    with pytest.warns(ew.EpiWarning, match="row 4.*skipped"):
        assert values(daily(counts, corrections="skip")) == [2, 5, 9, MISSING, 24]
    with pytest.warns(ew.EpiWarning, match="row 4.*in proportion"):
        assert values(daily([4, 8, 12, -6, 24], corrections="spread")) == [3, 6, 9, 0, 24]
    assert values(daily(counts, start=5)) == [24]


def test_spreading_keeps_the_sum_and_raises_no_count():
    rng = np.random.default_rng(5)
    for _ in range(40):
        counts = np.append(200, rng.integers(-6, 30, 30))
        with collect_warnings():
            spread = daily(counts, corrections="spread")["cases"]
            assert values(daily(counts, corrections="spread", start=5, end=9)) == spread[4:9].tolist()
        assert spread.dtype == int and spread.sum() == counts.sum()
        assert ((spread >= 0) & (spread <= np.maximum(counts, 0))).all()


def test_replicates_are_kept_aloud_and_the_table_is_untouched():
    table = pd.DataFrame({"day": [2, 1, 2, 1], "replicate": [1, 1, 2, 2], "n": [5, 3, 6, 4]})
    before = table.copy()
    with pytest.warns(ew.EpiWarning, match="kept as replicates"):
        assert ew.time_series(table).to_dict("list") == {"day": [1, 1, 2, 2], "n": [3, 4, 5, 6]}
    pd.testing.assert_frame_equal(table, before)


def test_the_notes_say_what_was_inferred(series):
    notes = series("year,week,fips,n\n2031,1,1001,5\n2031,2,1001,6").attrs["notes"]
    assert notes == [
        "Each ISO week of 'year' and 'week' is dated by its first day, a Monday.",
        "Columns not used: 'fips'.",
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": "Oak"}, "where gives"),
        ({"where": {"town": "Oak"}}, "no column called 'town'"),
        ({"where": {"day": []}}, "a value or a list"),
        ({"columns": "case"}, "Did you mean 'cases'"),
        ({"columns": []}, "Name one column"),
        ({"columns": "day", "time": "day"}, "is the time"),
        ({"time": ["day", "cases"]}, "Several columns"),
        ({"time": []}, "Several columns"),
        ({"total": "yes"}, "True or False"),
        ({"every": 0}, "above zero"),
        ({"every": 1.5}, "multiple"),
        ({"every": 7}, "do not fill"),
        ({"every": 1e300}, "do not fill"),
        ({"weeks": "us"}, '"iso" or "mmwr"'),
        ({"corrections": "drop"}, '"skip" or "spread"'),
        ({"corrections": "spread"}, "more than all the earlier"),
        ({"count": True}, "names the column"),
        ({"count": "day", "cumulative": True}, "Leave out cumulative"),
        ({"count": "day", "time": "cases"}, "Leave out time"),
        ({"count": "day", "end": 1e12}, "past the limit"),
        ({"start": "2031-03-01"}, "times are numbers"),
        ({"start": 3, "end": 2}, "from 1 to 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with collect_warnings(), pytest.raises(ew.DataError, match=cause):
        daily([1, -2, 3], **options)
