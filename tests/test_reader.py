import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simlab import InputError, ReadOptions
from simlab.advice import advising
from simlab.data.lives import read_lives
from simlab.data.measurements import read_measurements
from simlab.data.rows import MOST_ROWS

INF = np.inf


def rows(path, **options):
    with advising("command"):
        lives = read_lives(path, ReadOptions(**options))
    return list(zip(lives.lower.tolist(), lives.upper.tolist(), lives.count.tolist(), strict=True))


@settings(max_examples=150)
@given(
    lives=st.lists(st.tuples(st.integers(1, 10**7), st.booleans()), min_size=1, max_size=8),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    language=st.sampled_from([
        (("time", "status"), ("0", "1"), "ascii"),
        ((" TIME (h)", "Status "), ("Running", "FAILED"), "utf-16"),
        (("Наработка", "Статус"), ("работает", "отказ"), "cp1251"),
        (("Время [ч]", "Отказ"), ("нет", "да"), "utf-8-sig"),
        (("Time (°C·h)", "Censored"), ("TRUE", "FALSE"), "cp1252"),
    ]),
    title=st.sampled_from(["", "Bearing test, lot 7\n", "Lot 7; 2026\n\n", "# exported\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    blanks=st.booleans(),
)  # fmt: skip
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, lives, marks, language, title, ending, blanks):
    (delimiter, decimal), (headings, words, encoding) = marks, language
    lines = [delimiter.join(headings)]
    for time, failed in lives:
        lines += [f"{time / 100:.2f}".replace(".", decimal) + delimiter + words[failed], *[delimiter] * blanks]
    (tmp_path / "f.csv").write_bytes((title + "\n".join(lines)).replace("\n", ending).encode(encoding))
    assert rows(tmp_path / "f.csv") == [(t / 100, t / 100 if failed else INF, 1) for t, failed in lives]


@settings(max_examples=300)
@given(st.one_of(st.binary(max_size=40), st.text('0123,;.\t\n" -etimsau#', max_size=40).map(str.encode)))
def test_any_bytes_give_lives_or_an_error_that_names_the_file(tmp_path, content):
    (tmp_path / "f.csv").write_bytes(content)
    try:
        assert all(0 <= lower <= upper for lower, upper, _ in rows(tmp_path / "f.csv"))
    except InputError as error:
        assert "f.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\ufeffTime ;Status\n12,5;1\n30;1\n45,5;0\n;\n", [(12.5, 12.5, 1), (30, 30, 1), (45.5, INF, 1)]),
        ("5\n7.5\n", [(5, 5, 1), (7.5, 7.5, 1)]),
        ("time,status\nh,-\n１２．５,1\n30,0\n", [(12.5, 12.5, 1), (30, INF, 1)]),
        ("5,5\n7,25\n", [(5.5, 5.5, 1), (7.25, 7.25, 1)]),
        ("Time, h\n5,5\n7,25\n", [(5.5, 5.5, 1), (7.25, 7.25, 1)]),
        ("time\n5,5\n7\n", [(5.5, 5.5, 1), (7, 7, 1)]),
        ("from,to\n2,20\n20,200\n", [(2, 20, 1), (20, 200, 1)]),
        ("time,event\n12,1\n30,0\n", [(12, 12, 1), (30, INF, 1)]),
        ("5.5,1\n7,0\n", [(5.5, 5.5, 1), (7, INF, 1)]),
        ("time status\n5 1\n700 0\n", [(5, 5, 1), (700, INF, 1)]),
        ("time,status,count\n5,F,3\n7,S,2\n", [(5, 5, 3), (7, INF, 2)]),
        ("from,to,count\n0,5,3\n5,,2\n", [(0, 5, 3), (5, INF, 2)]),
        ('time,status\n"1,234.5",1\n"2,000",0\n', [(1234.5, 1234.5, 1), (2000, INF, 1)]),
        ("time;status\n1 234,5;1\n2\u00a0000;0\n", [(1234.5, 1234.5, 1), (2000, INF, 1)]),
        ("sep=;\nn;time\n1;5\n2;7\n", [(5, 5, 1), (7, 7, 1)]),
        ("Lot,7\ntime,status\n5,1\n", [(5, 5, 1)]),
        ("time,status\n5,1\ntime,status\n7,0\n", [(5, 5, 1), (7, INF, 1)]),
    ],
)
def test_layouts(write, text, expected):
    assert rows(write(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n-4\n10\n", "line 2: a time is negative"),
        ("time\n4\nten\n5\n", "line 3.*'ten' is not a number"),
        ("12x\n4\n5\n", "line 1.*'12x' is not a number"),
        ("time,status\n4,1\n,0\n", "line 3.*empty"),
        ("time,status\n4,1\n5,2\n", "line 3: the status '2'"),
        ("time,status\n4,1\n5,-1\n", "line 3: the status '-1'"),
        ("time,status\n4,1\n5\n", "line 3: the status ''"),
        ("time;status\n1,234;1\n", "--decimal"),
        ("12,1\n30,0\n", "time and a status"),
        ("time,status\n12,5,1\n", "more values than headings"),
        ("time,cens\n4,1\n5,0\n", "failed or still running"),
        ("time,broke\n4,1\n5,0\n", "looks like a status"),
        ("time,n\n4,3\n5,7\n", "may be a count"),
        ("time,hours\n4,3\n", "could each be the time"),
        ("a,b,c1\n4,3,2\n", "which column"),
        ("time,count\n4,1.5\n", "whole number"),
        ("from,to\n5,4\n", "ends before it starts"),
        ("time\n", "no rows"),
        ("Time, weeks\n5,5\n7,25\n", "may hold the times' decimals"),
        ('time,status,note\n4,1,"a\n5,1,b\n6,1,c\n7,1,d\n', "quotation mark"),
        ('time,status,note\n4,1,"a\n5,1,b\n', "quotation mark"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        rows(write(text))


def test_options_pick_columns_and_rows(write):
    path = write("kV;a;b\n26;1,234;1\n34,0;2,500;0\n")
    assert rows(path, columns={"time": "A", "status": "3"}, where=["kv=34"], decimal="comma") == [(2.5, INF, 1)]
    with pytest.raises(InputError, match="no row has kv = 30"):
        rows(path, where=["kv=30"])


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Lot 7"], [], [None, "Time", "Status"], [None, 1.234, True], [None, "2,5", 0]):
        book.active.append(row)
    book.save(tmp_path / "f.xlsx")
    assert rows(tmp_path / "f.xlsx") == [(1.234, 1.234, 1), (2.5, INF, 1)]
    book.create_sheet("other").append([5])
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        rows(tmp_path / "f.xlsx")
    assert rows(tmp_path / "f.xlsx", sheet="other") == [(5, 5, 1)]


def test_too_many_rows_are_refused(write):
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        rows(write("1\n" * (MOST_ROWS + 200)))


def test_measurements(write):
    data = read_measurements(write("Изделие;Время;Значение\nА;0;1,5\nБ;30;-1,25\n", encoding="cp1251"), ReadOptions())
    assert (data.unit.tolist(), data.time.tolist(), data.value.tolist()) == (["А", "Б"], [0, 30], [1.5, -1.25])


def test_a_unit_number_is_the_same_with_a_spreadsheets_decimal_zero(write):
    readings = read_measurements(write("unit,time,value\n101,0,1\n101.0,1,2\n101.1,0,1\n"), ReadOptions())
    assert readings.unit.tolist() == ["101", "101", "101.1"]


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(write):
    content = "Наработка;Статус;note\n5;отказ;".encode() + b"\xff\n" + "7;работает;x\n".encode()
    assert rows(write(content)) == [(5, 5, 1), (7, INF, 1)]
