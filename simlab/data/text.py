"""From a file's bytes to its text, whatever the encoding."""

import codecs
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from simlab.advice import option
from simlab.errors import InputError, SimlabWarning

MOST_BYTES = 50_000_000
_MOST_TOML_BYTES = 5_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SELF_DECLARED = tuple(encoding for _, encoding in _MARKS)
# A word with a character outside ASCII, other than a lone sign such as that of `°C`, in which no name can be garbled.
_FOREIGN_WORD = re.compile(r"[A-Za-z]*(?:[^\0-\x7f]{2}|[^\0-\x7f°µ±·×–—’²³\xa0])[^\0-@|]*")


def read_bytes(path: Path, limit: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 10**6} MB; split it")
    return content


def decode(content: bytes, path: Path, named: str | None = None) -> str:
    """The text, with Unix line ends. `named` is the encoding, if the user gave one."""
    try:
        encoding = named or _encoding(content)
        text = content.decode(encoding, "strict" if named or encoding.startswith(_SELF_DECLARED) else "replace")
    except UnicodeError:
        if named:
            raise InputError(f"{path}: is not written in {named}; correct {option('encoding')}") from None
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not a text file, or is damaged; save it again as UTF-8")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def doubt_of_encoding(content: bytes, text: str) -> str:
    """What to tell the user if the text's letters rest on a guess."""
    encoding = _encoding(content)
    if encoding.startswith("utf"):
        return misread_as("UTF-8", text[text.index("\ufffd") :]) if encoding == "utf-8" and "\ufffd" in text else ""
    return misread_as(encoding, text)


def misread_as(encoding: str, text: str) -> str:
    if not (word := _FOREIGN_WORD.search(text)):
        return ""
    return (
        f"its encoding was taken to be {encoding}, which gives {word[0][:20]!r}; if that is garbled, save it as UTF-8, "
        f"or name the encoding, as in {option('encoding', 'gbk')} (Chinese), cp932 (Japanese) or cp949 (Korean)"
    )


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 8:  # UTF-16 without a mark: the high bytes of digits are zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    as_utf8 = content.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    if damaged and 2 * damaged >= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):  # more than a stray byte
        # Statistical detectors misjudge files that hold two or three words. Russian words are runs of high
        # bytes, while Western ones have them singly; and the numbers read the same in both code pages.
        if re.search(rb"[\xc0-\xff]{3}|\(\xf7\)", content):
            return "cp1251"
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    return "utf-8"


def read_toml(path: Path) -> dict[str, Any]:
    content = read_bytes(path, _MOST_TOML_BYTES)
    text = decode(content, path)
    if not (encoding := _encoding(content)).startswith("utf"):
        message = f"{path} is not UTF-8, and was read as {encoding}; if its names look wrong, save it as UTF-8"
        warnings.warn(message, SimlabWarning, stacklevel=2)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Put text in straight quotes, and write decimals with a point"
        ) from None
