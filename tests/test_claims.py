import csv
import re
from pathlib import Path

import pytest

import simlab
from simlab.claims.verdicts import BY_CONVENTION, CONTRADICTED, NOT_CHECKABLE, OURS, REPRODUCED

CRITERION = (
    'compute = { quantity = "criterion", plan = "replacement", estimator = "t1", criterion = "%s", upper = inf }'
)
MTTF = 'compute = { quantity = "formula", formula = "-1000/log(1 - p)" }'
BEST = 'compute = { quantity = "best", plan = "replacement", among = ["td", "tb2n"] }\ngrids = [%s]'


@pytest.mark.parametrize(("claim", "verdict"), [
    ('printed = "0.736"\n' + CRITERION % "simple", REPRODUCED),
    ('printed = "0,735"\n' + CRITERION % "simple", REPRODUCED),
    ('printed = "0.737"\n' + CRITERION % "simple", CONTRADICTED),
    ('printed = "0.7360"\n' + CRITERION % "simple", CONTRADICTED),
    ('printed = "0.7360"\nprecision = 0.001\n' + CRITERION % "simple", REPRODUCED),
    ('printed = "0.73"\nrelation = "at most"\n' + CRITERION % "simple", CONTRADICTED),
    ('printed = "8.80"\n' + CRITERION % "variance", CONTRADICTED),
    ('printed = "8.80"\nconventions = [{ note = "cut", upper = 90 }]\n' + CRITERION % "variance", BY_CONVENTION),
    ('printed = "8.00"\nconventions = [{ note = "cut", upper = 90 }]\n' + CRITERION % "variance", CONTRADICTED),
    ('printed = "0.736"\nunchecked = "a restored formula"\n' + CRITERION % "simple", NOT_CHECKABLE),
    ('printed = "3923"\ncompute = { quantity = "formula", formula = "-1000/log(1 - p)", p = 0.2253 }', CONTRADICTED),
    ('printed = "3917"\ninputs = { p = "0.225" }\n' + MTTF, REPRODUCED),
    ('printed = "3900"\ninputs = { p = "0.225" }\n' + MTTF, CONTRADICTED),
    ('printed = "0.720"\ninputs = { a = "0.36" }\nfollows = "2*a"\n' + CRITERION % "simple", REPRODUCED),
    ('printed = "0.690"\ninputs = { a = "0.36" }\nfollows = "2*a"\n' + CRITERION % "simple", CONTRADICTED),
    ('printed = "5"\ninputs = { p = "0.02" }\ncompute = { quantity = "formula", formula = "1/p" }', CONTRADICTED),
    ('printed = "90"\ninputs = { p = "0.02" }\ncompute = { quantity = "formula", formula = "1/p" }', REPRODUCED),
    ('printed = "0.258"\ninputs = { p = "0.5" }\ncompute = { quantity = "formula", formula = "p-p*p" }', CONTRADICTED),
    ("ours = true\n" + CRITERION % "simple", OURS),
    ('printed = "8.80"\nunchecked = "no grid"', NOT_CHECKABLE),
    ('printed = "td"\n' + BEST % '{ note = "a", upper = 60 }, { note = "b", upper = 90 }', NOT_CHECKABLE),
    ('printed = "td"\n' + BEST % '{ note = "a", upper = 10 }, { note = "b", upper = 90 }', NOT_CHECKABLE),
    ('printed = "tb2n"\n' + BEST % '{ note = "b", upper = 90 }', NOT_CHECKABLE),
])  # fmt: skip
def test_the_verdict_follows_the_printed_value(command, write, claim, verdict):
    assert (
        command("verify --out audit", write(f'source = "mine"\n[[claim]]\nplace = "p. 1"\n{claim}', "mine.toml")).code
        == 0
    )
    with Path("audit/claims.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (row["source"], row["place"], row["verdict"]) == ("mine", "p. 1", verdict) and {
        "printed",
        "computed",
    } <= set(row)


@pytest.mark.parametrize(
    "claim",
    [
        "printed = 0.7",
        'printed = "1"\ncompute = { quantity = "nope" }',
        'printed = "1"\ncompute = { quantity = "estimate", x = 1 }',
        'rows = "1 2 3"',
        'ours = true\nprinted = "1"',
        'printed = "1"\nfinding = "nope"',
        'printed = "1"\ninputs = { p = 0.2 }',
        'printed = "high"\n' + CRITERION % "mse",
    ],
)
def test_a_bad_claim_names_its_place(write, claim):
    with pytest.raises(simlab.InputError, match="Table 9"):
        simlab.verify(write(f'source = "mine"\n[[claim]]\nplace = "Table 9"\n{claim}', "mine.toml"))


SLIPS = (
    """
source = "<b>mine</b>"
[[finding]]
id = "square"
title = "A square is taken for a double"
cause = "author"
size = "changes the conclusion"

[[claim]]
place = "Table 1"
keys = ["x"]
columns = [{ name = "square", formula = "x*x" }, { name = "third", formula = "x/3" }]
compute = { quantity = "formula" }
finding = { square = "square" }
rows = """
    + '"""'
    + """
2 4.00 0.667
3 6.00 1.004
4 8.00 1.833
"""
    + '"""'
    + """

[[claim]]
place = "Table 1"
what = "what nobody claimed"
ours = true
compute = { quantity = "formula", formula = "1/3" }
"""
)


@pytest.mark.parametrize(("printed", "right", "size"), [
    ("0.02957", 0.02953, "last digit"),
    ("-0.083479", -0.083459, "slight"),
    ("0.96184", 0.96091, "slight"),
    ("100490", 100000, "slight"),
    ("100510", 100000, "material"),
    ("0.99990", 0.996, "material"),
    ("0.99600", 0.9999, "material"),
    ("1.00390", 1.0001, "slight"),
    ("0.163", 0.263, "material"),
])  # fmt: skip
def test_the_size_of_a_miss_does_not_grow_with_the_digits_printed(write, printed, right, size):
    compute = f'compute = {{ quantity = "formula", formula = "{right}" }}'
    audit = simlab.verify(write(f'source = "s"\n[[claim]]\nplace = "p"\nprinted = "{printed}"\n{compute}', "c.toml"))
    assert [audit.claims[0].size, audit.findings[0].size] == [size, size]
    assert ("\n- s: " in str(audit)) == (size == "material")


def test_one_slip_is_one_finding_and_ours_are_in_no_tally(write, tmp_path):
    audit = simlab.verify(write(SLIPS, "mine.toml"), out=tmp_path / "audit")
    assert [(slip.size, slip.cause, slip.rows) for slip in audit.findings] == [
        ("changes the conclusion", "author", [2, 4]),
        ("material", "unknown", [5]),
        ("last digit", "unknown", [3]),
    ]
    assert sum(audit.tally()["<b>mine</b>"].values()) == 6 and [row.printed for row in audit.observations] == [""]
    html = (tmp_path / "audit/report.html").read_text(encoding="utf-8")
    assert html.index("A square is taken") < html.index("Table 1: 1 of 6 values") < html.index("Our own observations")
    links = re.findall(r'href="#(.*?)"', html)
    assert len(links) == 4 and all(f'id="{link}"' in html for link in links) and "<b>" not in html


def test_a_finding_without_a_contradiction_is_pointed_out(write):
    with pytest.warns(simlab.SimlabWarning, match="no claim of the finding 'square' is contradicted"):
        simlab.verify(write(SLIPS.replace("6.00", "9.00").replace("8.00", "16.0"), "mine.toml"))
