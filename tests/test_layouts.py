"""One sample in every layout gives one likelihood, or a question; never another number."""

import re
import shlex
import zipfile
from collections import Counter
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import simlab
from simlab import InputError, ReadOptions
from simlab.data.lives import read_lives
from simlab.data.measurements import read_measurements

INF = np.inf
TIMES = [1241, 382, 423, 956, 617, 608, 551, 317, 442, 403, 561, 728, 695, 668]
FAILED = [1, 1, 0, 1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1]
SAMPLE = list(zip(TIMES, FAILED, strict=True))


def text(headings, rows, mark=","):
    return "\n".join(mark.join(map(str, row)) for row in [headings, *rows] if row) + "\n"


def records(data, **options):
    lives, found = read_lives(data, ReadOptions(**options)), Counter()
    for lower, upper, count in zip(lives.lower, lives.upper, lives.count, strict=True):
        found[round(lower, 6), round(upper, 6)] += count
    return +found


def exactly(sample):
    return Counter((time, time if failed else INF) for time, failed in sample)


def inspected(sample):
    """Every 500 hours; a survivor is last seen at the inspection after its time."""
    return Counter((t // 500 * 500, t // 500 * 500 + 500) if f else (t // 500 * 500 + 500, INF) for t, f in sample)


def two_lists(sample):
    lists = [[time for time, failed in sample if failed == wanted] for wanted in (1, 0)]
    return [[part[i] if i < len(part) else "" for part in lists] for i in range(max(map(len, lists)))]


def tallies(sample):
    return [(t, sample.count((t, 1)), sample.count((t, 0))) for t in sorted({time for time, _ in sample})]


def day(number):
    return date(2020, 1, 1) + timedelta(number)


def in_words(failed, running):
    return lambda sample: [(time, failed if f else running) for time, f in sample]


def open_end(word):
    return lambda sample: [(a or word, word if b == INF else b, n) for (a, b), n in inspected(sample).items()]


def with_kinds(left, interval, right):
    def rows(sample):
        for (a, b), n in inspected(sample).items():
            yield (a, a, right, n) if b == INF else (b, b, left, n) if a == 0 else (a, b, interval, n)

    return rows


def last_inspected(sample):
    return [(n, a, "S", a) if b == INF else (n, a, "F", b) for (a, b), n in inspected(sample).items()]


# name: headings that must be understood, the rows, and the records that they stand for
LAYOUTS = {
    "status": ("time,status", lambda s: s, exactly),
    "R": ('"days","dead"', lambda s: s, exactly),
    "R's 1 and 2": ('"","time","status"', lambda s: [(f'"{i + 1}"', t, f + 1) for i, (t, f) in enumerate(s)], exactly),
    "pandas": (",hours,event", lambda s: [(i, t, bool(f)) for i, (t, f) in enumerate(s)], exactly),
    "survivors marked": ("Time (h),CNSR", lambda s: [(t, 1 - f) for t, f in s], exactly),
    "yes for survivors": ("km,suspension", in_words("no", "yes"), exactly),
    "legend": ("time,Status (1=censored)", lambda s: [(t, 1 - f) for t, f in s], exactly),
    "legend of yes and no": ("time,censored (0=yes)", lambda s: s, exactly),
    "event at": ("failed_at,censored", lambda s: [(t, 1 - f) for t, f in s], exactly),
    "compact dates": ("start,end,status", lambda s: [(20200101, f"{day(t):%Y%m%d}", f) for t, f in s], exactly),
    "lifelines": ("event_at,observed,censored", tallies, exactly),
    "words": ("Operating hours,Result", in_words("Failed", "Suspended"), exactly),
    "plus": ("weeks", lambda s: [(f"{t}{'' if f else '+'}",) for t, f in s], exactly),
    "hh:mm": ("run time,failed", lambda s: [(f"{t}:00", f) for t, f in s], exactly),
    "modes": ("Cycles,Failure mode", lambda s: [(t, ["Crack", "Wear"][t % 2] if f else "") for t, f in s], exactly),
    "grouped": (
        "Number in State,State F or S,Time to F or S",
        lambda s: [(n, "SF"[f], t) for (t, f), n in Counter(s).items()],
        exactly,
    ),
    "two lists": ("Failure times,Suspension times", two_lists, exactly),
    "life table": ("Hours,Failures,Suspensions", tallies, exactly),
    "dates": ("installed,removed,status", lambda s: [(day(t % 90), day(t % 90 + t), f) for t, f in s], exactly),
    "open ends": ("Start,End,Freq", open_end("*"), inspected),
    "nulls": ("left,right,count", open_end("NULL"), inspected),
    "kinds": ("Lower,Upper,Type,Count", with_kinds("Left", "Interval", "Right"), inspected),
    "inspected": ("Number in State,Last Inspected,State F or S,State End Time", last_inspected, inspected),
}  # fmt: skip
OTHER_WAYS = {
    "foreign words": ("time,Zustand", in_words("kaputt", "heil"), exactly),
    "2 for survivors": ("time,status", lambda s: [(t, 2 - f) for t, f in s], exactly),
    "either way": ("time,Censor", lambda s: [(t, 1 - f) for t, f in s], exactly),
    "a cross": ("time,mark", in_words("", "x"), exactly),
    "a star": ("time,note", in_words("", "*"), exactly),
    "comments": ("time,comment", in_words("", "still running"), exactly),
}
FOREIGN = ["Wert", "quelque", "v2", "x", "dato", "obiekt"]


@st.composite
def samples(draw):
    times = draw(st.lists(st.integers(100, 2000), min_size=6, max_size=14, unique=True))
    failed = draw(
        st.permutations([0, 0, 1, 1, 1, *draw(st.lists(st.integers(0, 1), min_size=9, max_size=9))][: len(times)])
    )
    sample = list(zip(times, failed, strict=True))
    return sample + sample[:2] * draw(st.integers(1, 3))


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_is_read(write, name):
    headings, rows, expected = LAYOUTS[name]
    sample = SAMPLE + SAMPLE[:3]
    assert records(write(text([headings], rows(sample)))) == expected(sample)


@settings(max_examples=600)
@given(sample=samples(), name=st.sampled_from([*LAYOUTS, *OTHER_WAYS]), data=st.data())
def test_any_layout_and_headings_give_the_same_lives_or_a_question(tmp_path, sample, name, data):
    headings, rows, expected = (LAYOUTS | OTHER_WAYS)[name]
    headings, rows = headings.split(","), list(rows(sample))
    for position, word in enumerate(FOREIGN[: len(headings)]):
        if headings[position].strip('"') and data.draw(st.booleans()):
            headings[position] = word
    if data.draw(st.booleans()):
        headings, rows = [*headings, "serial"], [(*row, f"SN{i}") for i, row in enumerate(rows)]
    (tmp_path / "f.csv").write_text(text(headings, rows, data.draw(st.sampled_from(",;\t"))))
    try:
        assert records(tmp_path / "f.csv") == expected(sample)
    except InputError as question:
        assert "f.csv" in str(question)


@pytest.mark.parametrize("name", OTHER_WAYS)
def test_a_question_offers_the_flags_that_give_the_right_fit(command, write, name):
    headings, rows, _ = OTHER_WAYS[name]
    path = write(text([headings], rows(SAMPLE)))
    asked = command("fit --law weibull --resamples 0", path)
    offers = re.findall(r"(?:--status-column \w+ )?--failed (?:'[^']*'|\w+)", asked.err)
    fits = [command("fit --law weibull --resamples 0 --json", path, *shlex.split(offer)).json for offer in offers]
    assert asked.code == 2 and len(fits) == 2
    assert [fit["fits"][0]["parameters"] == approx({"shape": 3.6754, "scale": 891.66}, 1e-4) for fit in fits].count(
        True
    ) == 1


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("serial", lambda i: 7001 + 13 * i),
        ("no", lambda i: i + 1),
        ("stress", lambda i: 1 + i % 3),
        ("Batch", lambda i: "ABC"[i % 3]),
        ("comment", lambda i: "noisy bearing" * (i == 3)),
        ("thickness", lambda i: 2.5 + i / 10),
        ("installed", day),
        ("unit", lambda i: "h"),
        ("censored too", lambda i: 1 - FAILED[i]),
    ],
)
def test_a_harmless_column_raises_no_doubt(write, heading, value):
    assert records(
        write(text(["time", "status", heading], [(*row, value(i)) for i, row in enumerate(SAMPLE)]))
    ) == exactly(SAMPLE)


@pytest.mark.parametrize(
    ("heading", "value", "doubt"),
    [
        ("k", lambda i: 1 + i % 3, "may be a count"),
        ("until", lambda i: TIMES[i] + 50, "may be a second time"),
        ("start time", lambda i: 10 * (i % 4), "may be a second time"),
        ("unit", lambda i: f"pump {i % 4}", "names some units more than once"),
        ("verdict", lambda i: ["failed", "running"][i % 2], "second status"),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_reading(write, heading, value, doubt):
    path = write(text(["time", "status", heading], [(*row, value(i)) for i, row in enumerate(SAMPLE)]))
    with pytest.raises(InputError, match=rf"'{heading}'.*{doubt}.*ReadOptions\(ignore=\[\"{heading}\"\]\)"):
        records(path)
    assert records(path, ignore=[heading]) == exactly(SAMPLE)


def test_choosing_a_mode_censors_the_others(write):
    for content in (
        "time,mode\n5,Crack\n7,Wear\n9,none\n4,Crack\n",
        "time,status,cause\n5,1,Crack\n7,1,Wear\n9,0,\n4,1,Crack\n",
    ):
        assert records(write(content), failed="crack") == exactly([(5, 1), (7, 0), (9, 0), (4, 1)])
        with pytest.raises(InputError, match=r'bias the fit.*failed=\["Crack"\]'):
            records(write(content), where=[f"{content.split()[0].split(',')[-1]}=Crack"])


@pytest.mark.parametrize(
    "options",
    [{"failed": "Rust"}, {"sheet": "a"}, {"dates": "day-first"}, {"wide": True}, {"ignore": "nothing"},
     {"columns": {"value": "time"}}, {"columns": {"upper": "time"}}, {"columns": {"time": "time"}, "ignore": "time"}],
)  # fmt: skip
def test_an_option_is_never_ignored(write, options):
    with pytest.raises(InputError):
        records(write(text(["time", "status"], SAMPLE)), **options)


def test_day_and_month_are_asked_for_only_where_in_doubt(write):
    path = write("start,end\n01/02/2020,03/02/2020\n")
    with pytest.raises(InputError, match='dates="day-first"'):
        records(path)
    assert records(path, dates="day-first") == exactly([(2, 1)]) and records(path, dates="month-first") == exactly(
        [(60, 1)]
    )
    assert records(write("from;to\n1/2/20;3/2/20\n1/2/20;1/13/20 6:00 PM\n")) == exactly([(60, 1), (11.75, 1)])
    assert records(write("from;to\n01.02.2020;03.02.2020\n")) == exactly([(2, 1)])
    with pytest.raises(InputError, match=r"line 3.*no end date"):
        records(write("start,end\n2020-01-01,2020-02-01\n2020-01-01,\n"))


@pytest.mark.parametrize(
    "content",
    [
        '"time" "status"\n"1" 12 1\n"2" 382 1\n"3" 40 1\n',
        '"","x"\n"1",12\n"2",382\n"3",40\n',
        ",0\n0,12\n1,382\n2,40\n",
        "id,time\na,12\nb,382\nc,40\nTotal,434\nMean,144.7\n",
    ],
)
def test_row_names_and_summaries_are_no_lives(write, content):
    assert records(write(content)) == exactly([(12, 1), (382, 1), (40, 1)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n12\n382\n40\n7\n441\n", "sum of those above"),
        ("unit,hours\n" + "".join(f"P{i},{t}\n" for i, t in enumerate(TIMES)) + "Mittelwert,592", "unlike those above"),
        ("hours,failure date\n5,2021-03-13\n7,\n9,2021-03-13\n", "filled for some units only"),
        ("hours,failure code\n5,1\n7,2\n9,3\n4,3\n", "'failure code'"),
        ("# failures\n5\n7\n# suspensions\n9\n", "line 4: this comment"),
        ("hours,status,group size\n5,F,1\n7,S,5\n", "may be a count"),
        ("time,n.risk,n.event\n100,50,2\n200,44,5\n", "units on test"),
        ("time,unit\n5,days\n70,hours\n", "different units"),
        ("time,status\n5,C\n7,S\n", "may mean failed"),
        ("failure time,others\n300,900\n500,900\n400,900\n", "list of suspensions"),
        ("time,status,k\n300,F,1\n500,F,1\n900,S,5\n", "may be a count"),
        ("0,12\n1,382\n2,40\n3,77\n", "row number"),
        ("Hours,Failures,Survivors\n100,2,48\n200,5,43\n300,7,36\n", "still on test"),
        ("start,end,status\n10,50,1\n20,90,0\n", '"start": "start"'),
        ("time,failures\n100,1\n200,0\n300,1\n", "looks like a status"),
    ],
)
def test_what_could_be_read_two_ways_is_asked(write, content, message):
    with pytest.raises(InputError, match=message):
        records(write(content))


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_a_workbooks_durations_and_dates(tmp_path):
    durations = workbook(tmp_path / "a.xlsx", [["time"], [timedelta(hours=1241, minutes=30)], [timedelta(hours=2)]])
    assert records(durations) == exactly([(1241.5, 1), (2, 1)])
    dates = workbook(tmp_path / "b.xlsx", [["in", "out"], [datetime(2020, 1, 2), datetime(2020, 3, 2, 12)]])
    assert records(dates) == exactly([(60.5, 1)])


def old_workbook(path, third):
    book = xlwt.Workbook()
    sheet = book.add_sheet("lives")
    for row, value in enumerate(["time", 5, third, 9]):
        sheet.write(row, 0, value)
    book.save(path)
    return path


def open_workbook(path, third):
    cells = [
        'office:value-type="string"><text:p>time</text:p>',
        *(f'office:value-type="float" office:value="{x}">' for x in (5, 7, 9)),
    ]
    cells[2] = third or cells[2]
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    rows = "".join(f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>" for cell in cells)
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">{rows}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_every_kind_of_workbook_is_read_and_a_cell_without_a_value_named(tmp_path):
    for path in (old_workbook(tmp_path / "a.xls", 7), open_workbook(tmp_path / "a.ods", "")):
        assert records(path) == exactly([(5, 1), (7, 1), (9, 1)])
    for path in (
        old_workbook(tmp_path / "b.xls", xlwt.Formula("3+4")),
        open_workbook(tmp_path / "b.ods", 'table:formula="of:=3+4">'),
        workbook(tmp_path / "b.xlsx", [["time"], [5], ["=3+4"], [9]]),
        workbook(tmp_path / "c.xlsx", [["time"], [5], ["#DIV/0!"]]),
    ):
        with pytest.raises(InputError, match="cell A3 holds"):
            records(path)


def test_python_objects_give_the_fit_of_the_file():
    times, failed = np.array(TIMES), np.array(FAILED, dtype=bool)
    censored = stats.CensoredData.right_censored(times, ~failed)
    for data in (
        (times, failed),
        np.column_stack([times, failed]),
        SAMPLE,
        censored,
        pd.DataFrame({"hours": times, "failed": failed}, index=range(5, 19)),
        pd.DataFrame({"hours": pd.to_timedelta(times, "h"), "state": np.where(failed, "F", "S")}),
        {"failures": times[failed], "suspensions": times[~failed]},
    ):
        found = simlab.fit(data, laws=["weibull"], resamples=0)
        assert found.fits[0].parameters == approx({"shape": 3.6754, "scale": 891.66}, 1e-4)
    assert records(pd.Series(TIMES)) == records(TIMES) == exactly((time, 1) for time in TIMES)
    mixed = stats.CensoredData([3], left=[2], right=[9], interval=[[4, 5]])
    assert records(mixed) == Counter([(3, 3), (0, 2), (9, INF), (4, 5)])


@pytest.mark.parametrize(
    "call",
    [
        lambda: simlab.fit([0, 5, 7]),
        lambda: simlab.fit({"time": TIMES, "x": FAILED}),
        lambda: simlab.fit(SAMPLE, method="moments"),
        lambda: simlab.fit([4, np.nan, 7]),
        lambda: simlab.fit(5),
        lambda: simlab.guaranteed_life((np.arange(9), np.arange(9.0)), path="linear", limit=20, confidence=1),
        lambda: simlab.forecast(TIMES, SAMPLE, methods=["exact"]),
    ],
)
def test_errors_in_python_name_arguments(call):
    with pytest.raises(InputError) as error:
        call()
    assert "--" not in str(error.value)


def test_each_command_begins_with_how_it_read_the_file(command, write):
    path = write(text(["id", "Hours", "Result"], [(f"u{i}", t, "SF"[f]) for i, (t, f) in enumerate(SAMPLE)]))
    assert command("fit --law weibull --resamples 0", path).out.splitlines()[:2] == [
        "Read data.csv as a list of times: times from 'Hours', statuses from 'Result'. Not used: 'id'.",
        "A failure is F in column 'Result'. 14 units, 7 failures; times from 317 to 1241.",
    ]
    reading = command("fit --law weibull --resamples 0 --json", path).json["reading"]
    assert (reading["columns"], reading["units"], reading["failures"]) == ({"time": "Hours", "status": "Result"}, 14, 7)
    forced = write(text(["time"], [(time,) for time in TIMES]), "forced.csv")
    both = command("forecast --method mle --failed F --ignore-column id --json", forced, path).json["reading"]
    assert (both["forced"]["failures"], both["short"]["failures"]) == (14, 7)


def test_the_empirical_law_takes_the_same_options(command, write):
    write("t;k;x\n1,500;2;3\n2,500;1;4\n")
    study = 'estimators = [{ formula = "r" }]\nplan = { kind = "complete", units = 2 }\nreplications = 9\n[law]\n'
    study += 'kind = "empirical"\nfile = "data.csv"\ndecimal = "comma"\ncount_column = "k"\n'
    assert 'ignore = ["x"]' in command("run --no-report", write(study, "s.toml")).err
    finished = command("run --no-report", write(study + 'ignore = ["x"]', "s.toml"))
    assert finished.out.startswith("Read data.csv") and simlab.load_results("outputs/s")["truth"] == approx(5.5 / 3)


PATHS = {"A": [15, 20, 22], "B": [10, 15, 20]}
LONG = [(unit, 100 * (i + 1), value) for unit, values in PATHS.items() for i, value in enumerate(values)]


@pytest.mark.parametrize(
    "content",
    [
        text(["Unit ID", "Inspection Time", "Crack"], LONG),
        text(["Cycles", "A", "B"], zip([100, 200, 300], *PATHS.values(), strict=True)),
        text(["unit", 100, 200, 300], [(unit, *values) for unit, values in PATHS.items()]),
    ],
)
def test_layouts_of_measurements(write, content):
    data = read_measurements(write(content), ReadOptions())
    assert sorted(zip(data.unit, data.time, data.value, strict=True)) == LONG


def test_paths_are_never_pooled_unasked(write):
    path = write(text(["Probe", "time", "value"], LONG))
    with pytest.raises(InputError, match=r'pooled.*"unit": "Probe"'):
        read_measurements(path, ReadOptions())
    path = write("time,links,rechts\n1,5,6\n2,7,\n")
    with pytest.raises(InputError, match="wide=True"):
        read_measurements(path, ReadOptions())
    assert read_measurements(path, ReadOptions(wide=True)).unit.tolist() == ["links", "links", "rechts"]


A, B, C = (3.6754, 891.66), (2.6889, 690.84), (1.7568, 584.35)
CASES = {
    **dict.fromkeys(("quoted-headings.csv", "write-table.txt", "status-1-2.csv", "plus-signs.csv", "dates.csv"), A),
    **dict.fromkeys(("suspension-flag.csv", "failure-modes.csv", "failures-and-suspensions.csv", "workbook.ods"), A),
    **dict.fromkeys(("censor-column.csv --failed 0", "age-column.csv --time-column futime --failed 1"), A),
    **dict.fromkeys(("row-names.csv", "pandas-series.csv", "start-end-duration.csv --time-column duration"), B),
    **dict.fromkeys(("inspected-states.csv", "intervals-with-result.csv", "starred-ends.csv"), C),
    "workbook.xls": B,
    "left-interval-right.csv": C,
    "time-time2.csv --upper-column time2": (2.0351, 53.12),
    "grouped-states.csv": (1.7105, 1541.05),
    "times-codes-counts.xlsx": (3.8141, 956.91),
    "life-table.csv": (2.7507, 506.66),
    "hours-minutes.csv": (3.6778, 892.19),
}


@pytest.mark.parametrize("line", CASES)
def test_files_from_other_programs(command, line):
    name, *flags = line.split()
    if not (path := ROOT.parent / "shared/cases/files" / name).exists():
        pytest.skip(f"{name} is not here")
    parameters = command("fit --law weibull --resamples 0 --json", path, *flags).json["fits"][0]["parameters"]
    assert (parameters["shape"], parameters["scale"]) == approx(CASES[line], 1e-4)


def test_a_row_of_units_is_not_taken_for_the_header(write):
    assert records(write("Number in State,State F or S,Time to F or S\n-,-,h\n2,F,110\n3,S,240\n")) == Counter(
        {(110, 110): 2, (240, INF): 3}
    )
    with pytest.raises(InputError, match="'15 mm' is not a number"):
        read_measurements(write("time,A,B,C\n1,15 mm,3,4\n2,16 mm,4,5\n"), ReadOptions())


def test_a_legend_above_the_table_is_followed(write):
    for above in ("# status: 0 = failed, 1 = suspended", "Pump test (0 = failed; 1 = running)"):
        assert records(write(f"{above}\nhours,status\n5,0\n7,1\n")) == exactly([(5, 1), (7, 0)])


def test_a_column_that_numbers_the_failures_does_not_count_them(write):
    assert records(write(text(["Failure number", "Hours"], enumerate(TIMES, 1)))) == exactly((t, 1) for t in TIMES)


def test_a_mean_beside_the_units_is_no_unit(write):
    data = read_measurements(write("time,Unit A,Unit B,Mean\n1,2,4,3\n2,4,6,5\n"), ReadOptions())
    assert sorted(set(data.unit)) == ["Unit A", "Unit B"]
