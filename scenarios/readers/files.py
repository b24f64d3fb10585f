"""Opening a network file: size limits, encodings and the error that stops a reader."""

import codecs
from pathlib import Path

from ..problems import InputError, Problem

MAX_BUSES = 100_000
MAX_ROWS = 400_000  # of any other table
_HEAD_LINES = 100  # allowed for a title and a header
MAX_BYTES = 100 * 2**20  # three times the largest public case within `MAX_BUSES`

# From each folder of the RTS-GMLC repository that a user may name.
RTS_GMLC_BUSES = ("bus.csv", "SourceData/bus.csv", "RTS_Data/SourceData/bus.csv")

TOO_LARGE = f"gridtoll takes up to {MAX_BUSES:,} buses. Reduce the network to the part you study."


def refusal(file: Path | str, cause: str, remedy: str, row: int | None = None) -> InputError:
    return InputError(Problem(str(file), cause, remedy, row))


def check_count(file: Path | str, count: int, what: str, row: int | None = None) -> None:
    """Refuse a table that is too long; `what` is "buses" for the bus table."""
    limit = MAX_BUSES if what == "buses" else MAX_ROWS
    if count > limit:
        raise refusal(file, f"there are more than {limit:,} {what}", TOO_LARGE, row)


def check_lines(path: Path, what: str) -> None:
    """Refuse a CSV table that is too long, without parsing it."""
    check_count(path, read_bytes(path).count(b"\n") - _HEAD_LINES, what)


def find(folder: Path, relative: str) -> Path | None:
    """Return the file at a relative path, whatever the case of its letters."""
    try:
        for part in relative.replace("\\", "/").split("/"):
            if not (folder / part).exists():
                part = next(p.name for p in folder.iterdir() if p.name.lower() == part.lower())
            folder = folder / part
    except (OSError, ValueError, StopIteration):
        return None
    return folder if folder.is_file() else None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_BYTES:
                raise refusal(path, f"the file is over {MAX_BYTES >> 20} MB", TOO_LARGE)
            return file.read(MAX_BYTES)
    except OSError as error:
        cause = f"the file cannot be opened ({error.strerror})"
        raise refusal(path, cause, "Check the path and its permissions.") from None


def read_text(path: Path) -> str:
    """Return a file's text with plain line ends. Only names can depend on the encoding."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise refusal(path, "this is not a text file", "Check that its name has the right ending.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
