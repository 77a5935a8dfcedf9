"""Recognising the output of release 1.0, which kept no checksums.

Such a file is known by its form. An edit shows only in its time: later than that of the files written with it.
"""

from contextlib import suppress
from pathlib import Path

from simlab.errors import InputError
from simlab.results.storage import holds_estimates, load_results

_LIST = ".generated"  # the names of a report's figures and tables, written after them and just before report.html
_SECONDS_APART = 5  # at most, between files that were written, or copied, together
_STUDY_PAGE = b"<code>simlab run study.toml --out DIR</code>"
_AUDIT_PAGE = b"<title>Audit of published claims</title>"


def kind_of(folder: Path, name: str) -> str | None:
    """The kind of output that an existing file is, or None if it may be the user's."""
    path = folder / name
    if name == "results.nc":
        with suppress(InputError):
            load_results(path)
            return "results"
    elif name == "estimates.nc":
        return "results" if holds_estimates(path) else None
    elif name in ("report.html", "claims.csv") and _is_audit(folder):
        return "audit"
    elif name == "report.html":
        return "report" if _together(path, folder / _LIST) and _STUDY_PAGE in path.read_bytes() else None
    elif name in listed(folder):
        unedited = path.stat().st_mtime <= (folder / _LIST).stat().st_mtime + _SECONDS_APART
        return "report" if unedited and (name.startswith("tables/") or _is_figure(path)) else None
    elif "/" not in name and _is_figure(path):
        return "figure"
    return None


def listed(folder: Path) -> list[str]:
    path = folder / _LIST
    names = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
    return names if all(name.startswith(("figures/", "tables/")) for name in names) else []


def remove_list(folder: Path) -> None:
    if listed(folder):
        (folder / _LIST).unlink()


def _together(path: Path, other: Path) -> bool:
    return path.is_file() and other.is_file() and abs(path.stat().st_mtime - other.stat().st_mtime) <= _SECONDS_APART


def _is_audit(folder: Path) -> bool:
    page, table = folder / "report.html", folder / "claims.csv"
    return _together(page, table) and _AUDIT_PAGE in page.read_bytes() and table.read_bytes().startswith(b"source,")


def _is_figure(path: Path) -> bool:
    """Figures came as PDF, SVG and PNG at once, signed by matplotlib but without the date that it usually adds."""
    svg = path.with_suffix(".svg")
    if path.suffix not in (".pdf", ".svg", ".png") or not _together(path, svg):
        return False
    drawing, content = svg.read_bytes(), path.read_bytes()
    signed = b"<dc:title>Matplotlib" in drawing and b"Matplotlib" in content
    return signed and b"<dc:date>" not in drawing and b"/CreationDate" not in content
