import csv
import re
from pathlib import Path

import pytest

import simlab
from simlab.claims.audit import published_files
from simlab.claims.schema import read_claims
from simlab.claims.verdicts import BY_CONVENTION, CONTRADICTED, NOT_CHECKABLE, REPRODUCED, judge_all

CRITERION = (
    'compute = { quantity = "criterion", plan = "replacement", estimator = "t1", criterion = "%s", upper = inf }'
)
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
    ('printed = "8.80"\nunchecked = "no grid"', NOT_CHECKABLE),
    ('printed = "td"\n' + BEST % '{ note = "a", upper = 60 }, { note = "b", upper = 90 }', REPRODUCED),
    ('printed = "td"\n' + BEST % '{ note = "a", upper = 10 }, { note = "b", upper = 90 }', BY_CONVENTION),
    ('printed = "tb2n"\n' + BEST % '{ note = "b", upper = 90 }', CONTRADICTED),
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
        'printed = "high"\n' + CRITERION % "mse",
    ],
)
def test_a_bad_claim_names_its_place(write, claim):
    with pytest.raises(simlab.InputError, match="Table 9"):
        simlab.verify(write(f'source = "mine"\n[[claim]]\nplace = "Table 9"\n{claim}', "mine.toml"))


@pytest.fixture(scope="module")
def published():
    return [claim for path in published_files() for group in read_claims(path) for claim in group]


@pytest.mark.parametrize(("source", "place", "what", "verdict"), [
    ("monograph", "Table 2.1", "t2; B", BY_CONVENTION),
    ("monograph", "Table 2.2", "t1; D$", BY_CONVENTION),
    ("monograph", "Table 2.2", "t11; D$", CONTRADICTED),
    ("monograph", "Table 2.2", "least C", BY_CONVENTION),
    ("monograph", "Table 2.7", "td; Q", REPRODUCED),
    ("monograph", "Example 2.1", "lower bound", CONTRADICTED),
    ("monograph", "Table 3.1", "v; M", CONTRADICTED),
    ("monograph", "Table 3.5", "w-tilde; C", CONTRADICTED),
    ("monograph", "Table 3.12", "w-hat; W", REPRODUCED),
    ("monograph", "Example 3.19", "MTTF", CONTRADICTED),
    ("monograph", "Example 3.20", "MTTF", CONTRADICTED),
    ("monograph", "Table 5.3", "k 0, j 0", CONTRADICTED),
    ("monograph", "§5.3", "exceeds 1", CONTRADICTED),
    ("monograph", "Table 6.1", "consumer's risk", CONTRADICTED),
    ("monograph", "Table 7.1", "g1; A", NOT_CHECKABLE),
    ("monograph", "Example 7.1", "g3", CONTRADICTED),
    ("monograph", "Example 7.4", "^estimator g4", CONTRADICTED),
    ("monograph", "Appendix А", "", REPRODUCED),
    ("GOST 23942-80", "Table 3", "measurements 11", REPRODUCED),
    ("GOST 23942-80", "Table 2", "14; b1, quadratic", CONTRADICTED),
    ("GOST 23942-80", "Example 2", "life|sum|limit", CONTRADICTED),
    ("Kirillov, mixture", "(11)", "", REPRODUCED),
    ("Kirillov, mixture", "(12)", "", CONTRADICTED),
    ("Kirillov, mixture", "(14) and (17)", "", CONTRADICTED),
    ("Kirillov, forecast", "(2) to (4)", "erlang", CONTRADICTED),
    ("Kirillov, forecast", "(11)", "", CONTRADICTED),
    ("Kirillov, forecast", "(14а)", "", REPRODUCED),
    ("Kirillov, forecast", "(18а)", "", CONTRADICTED),
    ("Kirillov, forecast", "(22д)", "", CONTRADICTED),
    ("Kirillov, forecast", "Table 2", "3.1", CONTRADICTED),
    ("failure-fraction study", "§5", "V = 0.56", CONTRADICTED),
])  # fmt: skip
def test_known_faults_and_sound_tables(published, source, place, what, verdict):
    claims = [c for c in published if (c.source, c.entry.place) == (source, place) and re.search(what, c.what)]
    assert {finding.verdict for finding in judge_all(0, claims)[1]} == {verdict}


def test_the_standards_tables_reproduce_apart_from_misprints(published):
    claims = [c for c in published if c.source.startswith("GOST") and c.entry.place.startswith("Table")]
    verdicts = [finding.verdict for finding in judge_all(0, claims)[1]]
    assert len(verdicts) == 27 * 19 and verdicts.count(REPRODUCED) > 0.95 * len(verdicts)
