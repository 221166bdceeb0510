"""From the bytes of a case file, as editors really save them, to TOML tables."""

import codecs
import re
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..validation import MAX_NESTING, show

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and PDF files put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def read_tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the case file {path}: {error.strerror}.") from None
    if content.startswith(b"\x89HDF"):
        raise InputError(
            f"{path} is an HDF5 file, not a case file. To continue a run, use `nlde resume DIR`."
        )
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MiB for a case file.")
    try:
        return parse(_decode(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    lines = re.split("\r*\n|\r", content.decode(encoding, errors="replace"))
    for number, line in enumerate(lines, 1):
        # A legacy code page cannot be told for sure, which matters everywhere but in a comment.
        if "\ufffd" in re.match(r"""(?:[^#"']|"[^"]*"|'[^']*')*""", line)[0]:  # type: ignore[index]
            raise InputError(f"line {number} has a character in an unknown encoding. Save the file as UTF-8.")
    return "\n".join(lines)


def parse(text: str) -> dict[str, Any]:
    if re.search(rf"(?m)^[ \t\[]*(?:[\w\"' \t-]+\.){{{MAX_NESTING}}}", text):
        raise _too_deep()
    try:
        try:
            tables = tomllib.loads(text)
        except ValueError:
            text = text.translate(_TYPOGRAPHY)
            tables = tomllib.loads(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(_explain(text, str(error))) from None
    limit_nesting(tables)
    return tables


def _too_deep() -> InputError:
    return InputError(f"lists and tables are nested deeper than the limit of {MAX_NESTING}.")


def limit_nesting(value: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise _too_deep()
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            limit_nesting(entry, depth + 1)


def _explain(text: str, message: str) -> str:
    """TOML's complaint, with the key that it is about and the likely cause."""
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+).*|end of document)\)", message)
    if place is None:
        return f"it is not valid TOML: {message[:100]}."
    number = min(int(place[1] or len(lines)), len(lines))
    complaint = message[: place.start()][:200]
    key, equals, value = (part.strip() for part in lines[number - 1].partition("#")[0].partition("="))
    if not equals:
        return f"line {number}, {show(lines[number - 1].strip())}, is not valid TOML: {complaint}."
    headers = (re.match(r"\s*\[+([\w.]+)\]", line) for line in reversed(lines[: number - 1]))
    table = next((f"{header[1]}." for header in headers if header), "")
    if "overwrite" in complaint:
        cause = "the key is given twice"
    elif re.match(r"[-+]?\d+,\d", value):
        cause = "write decimals with a point, not a decimal comma"
    elif "\\" in value:
        cause = "write paths with / or in single quotes"
    elif value in ("True", "False", "TRUE", "FALSE"):
        cause = f"write {value.lower()} in lower case"
    elif re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", value) and '"' not in value:
        cause = "a decimal point needs a digit on each side"
    elif value and "Unclosed" not in complaint and not re.search("[\"']", value):
        cause = "put formulas and words in double quotes"
    else:
        cause = f"it is not valid TOML: {complaint}"
    return f"line {number}, {table}{key[:60]} = {show(value)}: {cause}."
