"""The audit: every claim's verdict, and the findings to which the contradictions come down."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from simlab.advice import option
from simlab.claims.page import CAUSE_WORDS, audit_files, summary, totals
from simlab.claims.schema import MINOR_SIZES, REPLICATIONS, Claim, read_claims
from simlab.claims.simulated import Auditing
from simlab.claims.slips import Slip, slips_of
from simlab.claims.verdicts import OURS, VERDICTS, Finding, judge_all
from simlab.display import Listing, Part, Result, Tables
from simlab.engine.workers import Workers
from simlab.errors import InputError
from simlab.frames import frame_of
from simlab.progress import tracked
from simlab.results.folder import claimed
from simlab.results.outputs import Outputs
from simlab.settings import check_all

File = str | os.PathLike[str]

_FEWEST_GROUPS_FOR_WORKERS = 20  # with fewer, the workers go to the studies
_MOST_FINDINGS_SHOWN, _MOST_ROWS_SHOWN = 10, 30


@dataclass(frozen=True, repr=False)
class Audit(Result):
    """The verdicts on a paper's values, from `verify`.

    The tables of `to_frame` are "claims", "findings" and "observations". In the first and the last, a computed value
    that is no number is in the column ``computed_text``.

    Attributes
    ----------
    claims : list of Finding
        The verdict on each printed value.
    findings : list of Slip
        The contradictions, gathered by the slip that caused them. Those that matter most come first.
    observations : list of Finding
        The auditor's own remarks, which are no verdicts and are in no tally.
    references : dict
        The full reference of each source that gives one.
    """

    claims: list[Finding]
    findings: list[Slip] = field(default_factory=list)
    observations: list[Finding] = field(default_factory=list)
    references: dict[str, str] = field(default_factory=dict)

    def tally(self) -> dict[str, dict[str, int]]:
        """Count the verdicts.

        Returns
        -------
        dict
            For each source, a dict of the number of values with each verdict.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("claims.toml").write_text('''
        ... source = "A paper"
        ... [[claim]]
        ... place = "Section 2"
        ... printed = "0.368"
        ... compute = { quantity = "formula", formula = "exp(-1)" }
        ... ''')
        >>> simlab.verify("claims.toml").tally()["A paper"]["reproduced"]
        1
        """
        counts = Counter((finding.source, finding.verdict) for finding in self.claims)
        return {source: {verdict: counts[source, verdict] for verdict in VERDICTS} for source, _ in counts}

    def _parts(self) -> Iterator[Part]:
        table = totals(self)
        yield Listing(table.columns, table.rows)
        yield f"\n{summary(self)}"
        for slip in [slip for slip in self.findings if slip.size not in MINOR_SIZES][:_MOST_FINDINGS_SHOWN]:
            yield f"- {slip.source}: {slip.title} ({slip.size}; {CAUSE_WORDS[slip.cause]})"
        wrong = [self.claims[position] for slip in self.findings for position in slip.rows]
        if 0 < len(wrong) <= _MOST_ROWS_SHOWN:
            rows = [(row.place, row.what, row.printed, row.computed, float(f"{row.tolerance:.2g}")) for row in wrong]
            yield ""
            yield Listing(["place", "what", "printed", "computed", "tolerance"], rows)

    def _tables(self) -> Tables:
        return {
            "claims": partial(frame_of, Finding, self.claims),
            "findings": partial(frame_of, Slip, self.findings),
            "observations": partial(frame_of, Finding, self.observations),
        }


def published_files() -> list[Path]:
    return sorted(Path(__file__).with_name("published").glob("*.toml"))


def verify(
    files: Sequence[File] | File = (),
    *,
    out: File | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    study: Any = None,
    replications: int | None = None,
) -> Audit:
    r"""Recompute what a paper prints, and give each value a verdict.

    Parameters
    ----------
    files : path or list of paths, optional
        A paper's tables of simulation results, as CSV or workbooks, if `study` is given; otherwise TOML files of
        claims. By default, the claims of the publications that simlab was built to audit.
    out : str or path, optional
        A folder for claims.csv and report.html. By default nothing is written.
    jobs : int, optional
        The number of worker processes. By default all cores are used where the work is worth it; 1 stays in this
        process.
    overwrite : bool, default False
        Replace any files of those names. Otherwise only those of an earlier audit are replaced.
    study : str, path or dict, optional
        The study that repeats the simulation behind the tables. Their headings name its keys, estimators and measures.
    replications : int, optional
        The paper's own number of replications, which sets how far an honest value may stray. It is needed with `study`.

    Returns
    -------
    Audit
        Every value's verdict, and the contradictions gathered into findings. A contradiction raises no error.

    Examples
    --------
    A table of mean squared errors that should be 100²/n, with a slip in its second row:

    >>> from pathlib import Path
    >>> _ = Path("table.csv").write_text("n,MSE\n5,2010\n20,950\n")
    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> audit = simlab.verify("table.csv", study=study, replications=5000, jobs=1)
    >>> [(claim.printed, claim.verdict) for claim in audit.claims]
    [('2010', 'reproduced'), ('950', 'contradicted')]
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    groups = _groups(paths, study, replications)
    outputs = None if out is None else Outputs(Path(out), "audit", overwrite)
    if outputs:
        outputs.check(["claims.csv", "report.html"])
    light = len(groups) < _FEWEST_GROUPS_FOR_WORKERS
    auditing = Auditing.afresh(jobs if light else 1)
    with Workers(1 if light else jobs) as workers:
        finished = workers.map(judge_all, [(*each, auditing) for each in enumerate(groups)])
        judged = dict(tracked("checking groups of claims", finished, len(groups)))
    pairs = [pair for number, group in enumerate(groups) for pair in zip(group, judged[number], strict=True)]
    claims = [(claim, row) for claim, row in pairs if row.verdict != OURS]
    audit = Audit(
        [row for _, row in claims],
        slips_of(claims),
        [row for _, row in pairs if row.verdict == OURS],
        {claim.source: claim.reference for claim, _ in pairs if claim.reference},
    )
    if outputs:
        with claimed(outputs.folder):
            outputs.write(audit_files(audit))
    return audit


def _groups(paths: list[Path], study: Any, replications: int | None) -> list[list[Claim]]:
    tables = [path for path in paths if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods")]
    if study is None and replications is None and not tables:
        return [group for path in paths or published_files() for group in read_claims(path)]
    if study is None or replications is None or not paths or any(path.suffix.lower() == ".toml" for path in paths):
        raise InputError(
            f"to check a paper's table, give its file, the {option('study')} that repeats the simulation, and the "
            f"paper's own number of {option('replications')}. A claims file holds those two as keys"
        )
    check_all({"replications": replications}, {"replications": REPLICATIONS})
    study = os.fspath(study) if isinstance(study, os.PathLike) else study
    entries = [{"place": path.stem, "table": str(path), "study": study} for path in paths]
    source = ", ".join(path.name for path in paths) if len(paths) < 4 else f"{len(paths)} tables"
    document = {"source": source, "replications": replications, "claim": entries}
    return read_claims(Path(paths[0].name), document)
