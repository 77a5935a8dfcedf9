"""fit, forecast and degradation keep a user's files, unless told to overwrite."""

import numpy as np
import pytest

LIVES = "time\n3\n5\n9\n"


@pytest.mark.parametrize(("line", "figure"), [
    ("fit lives.csv --law weibull --resamples 0", "fitted-curves"),
    ("forecast forced.csv short.csv --method mle --law mixture-exponential", "forecast"),
    ("degradation path.csv --path linear --limit 0", "degradation"),
])  # fmt: skip
def test_a_users_figure_is_kept(command, write, line, figure):
    rng = np.random.default_rng(0)
    forced = np.append(rng.normal(100, 10, 140), rng.exponential(50, 60))
    write(LIVES, "lives.csv")
    write("time\n" + "\n".join(map(str, forced)), "forced.csv")
    write("from,to,count\n0,200,3\n200,400,4\n400,,93\n", "short.csv")
    write("time,value\n0,10\n1,9.1\n2,7.9\n3,7.1\n4,6\n5,4.9\n", "path.csv")
    own = write("mine", f"{figure}.pdf")
    refused = command(f"{line} --out .")
    assert refused.code == 2 and "--overwrite" in refused.err and own.read_text() == "mine"
    assert command(f"{line} --out . --overwrite").code == 0 and own.read_bytes().startswith(b"%PDF")


def test_a_study_is_replaced_only_when_told_and_the_lives_never(command, write):
    lives, own, line = write(LIVES), write("mine", "own.toml"), "fit data.csv --law weibull --resamples 0 --write-study"
    assert command(line, own).code == 2 and own.read_text() == "mine"
    assert command(line, own, "--overwrite").code == 0 and "weibull-mle" in own.read_text()
    assert command(line, lives, "--overwrite").code == 2 and lives.read_text() == LIVES
