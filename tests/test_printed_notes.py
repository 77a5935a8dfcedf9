"""What a study leaves out reaches the command line's output too."""

from conftest import study

from simlab.study.toml import toml_text

# 0/0 has no value without a failure, which has probability exp(-expected_failures).
SOMETIMES_ABSENT = study(
    replications=2000,
    estimators=["t1", {"name": "plain", "formula": "r/r * n*tau/(r + 1)"}],
    law={"kind": "exponential", "expected_failures": [1, 2]},
)


def test_sensitivity_shows_the_share_without_a_value(command, write):
    write(toml_text(SOMETIMES_ABSENT), "s.toml")
    command("run s.toml --out out --no-report")
    rows = command("sensitivity out --over expected_failures --json").json["rows"]
    shares = {(row["estimator"], row["expected_failures"]): row["failed_share"] for row in rows}
    assert shares["t1", 1] == 0 and abs(shares["plain", 1] - 0.368) < 0.04
    assert "failed_share" in command("sensitivity out --over expected_failures").out


def test_sobol_prints_its_notes(command, write):
    plan = {"kind": "replacement", "units": [2, 3], "duration": 1000}
    write(toml_text(SOMETIMES_ABSENT | {"plan": plan}), "s.toml")
    finished = command("sobol s.toml --estimator plain --points 16 --jobs 1")
    assert finished.code == 0 and "note: the mse leaves out" in finished.err
