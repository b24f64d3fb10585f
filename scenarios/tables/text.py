"""A file's bytes as UTF-8, whatever encoding it was saved in."""

import codecs
import re
from pathlib import Path

from ..phrases import nearest, shortened
from ..problems import Findings, InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_NOT_WESTERN = re.compile(rb"[\x81-\x83\x8d\x8f\x90]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def require_file(path: Path) -> None:
    try:
        if path.is_file():
            return
        if path.exists():
            raise InputError(Problem(str(path), "The path is not a file", "Name a file."))
        close = nearest(path.name, (other.name for other in path.parent.iterdir()))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        close = None
    remedy = f"Did you mean '{close}'?" if close else "Check the path."
    raise InputError(Problem(shortened(path, 300), "There is no such file", remedy))


def read_bytes(path: Path, limit: int) -> bytes:
    require_file(path)
    try:
        if (size := path.stat().st_size) > limit:
            cause = f"The file has {size / 2**20:,.0f} MB, and the limit is {limit / 2**20:,.0f} MB"
            raise InputError(Problem(path.name, cause, "Check that it is the right file."))
        return path.read_bytes()
    except OSError as error:
        cause = f"The file cannot be read ({error.strerror})"
        raise InputError(Problem(str(path), cause, "Check its permissions.")) from None


def as_utf8(data: bytes, file: str, findings: Findings) -> bytes:
    """Return the text with no byte-order mark, and with no end-of-file mark from DOS."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            cause = f"The file starts as {encoding.upper()} text but is cut short or damaged"
            raise InputError(Problem(file, cause, "Save it again as UTF-8.")) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\0" in data or data.startswith((b"\x1f\x8b", b"%PDF", b"PAR1")):
        remedy = "Unpack it if it is compressed, or save it as UTF-8 text."
        raise InputError(Problem(file, "The file is not a text file", remedy))
    if not data.isascii():
        try:
            data.decode()
        except UnicodeError:
            data = _from_code_page(data, file, findings).encode()
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every Latin letter and digit.
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _from_code_page(data: bytes, file: str, findings: Findings) -> str:
    lines = [line[:2000] for line in data[: 2**22].splitlines() if not line.isascii()]
    encoding = _code_page(b"\n".join(lines[:200]))
    if encoding is None:
        encoding = "cp1252"
        text = _STRAY_BYTE.sub(
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"),
            data.decode(errors="surrogateescape"),
        )
    else:
        text = data.decode(encoding, errors="replace")
    word = re.search(r"[^\x00-\x7f]", text)
    example = text[max(word.start() - 8, 0) : word.end() + 8] if word else ""
    findings.warnings.append(
        f"{file} is not valid UTF-8 and is read as {encoding}, which gives "
        f"'{shortened(' '.join(example.split()))}'. If that is wrong, save it as UTF-8."
    )
    return text


def _code_page(sample: bytes) -> str | None:
    """Return None for Western text, which may be UTF-8 in part after edits on two systems."""
    runs = _NOT_ASCII.findall(sample)
    strays = [run for run in runs if _STRAY_BYTE.search(run.decode(errors="surrogateescape"))]
    # Accents come one or two at a time. Detection is erratic on so few, and good on whole words.
    if sum(map(len, strays)) <= 2 * len(strays) and not _NOT_WESTERN.search(b"".join(strays)):
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
