"""Reading a file's bytes, and its text however it was saved."""

import codecs
import locale
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from tailsens._core.errors import InputError, suggestion
from tailsens._core.paths import FilePath, as_path

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
_CODE_PAGES += ["cp932", "cp936", "cp949", "cp950", "cp1255", "cp1256"]
_STRAYS = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(128, 256)}
_SAMPLE = 65_536


class Text(NamedTuple):
    """`guessed` names the legacy code page, where the bytes did not say how to read them."""

    content: str
    guessed: str | None = None


def read_text(path: FilePath, limit: int) -> Text:
    return decode(read_bytes(path, limit), os.fspath(path))


def read_bytes(path: FilePath, limit: int) -> bytes:
    """All of a file or a pipe, unless it holds more than `limit` bytes."""
    file = as_path(path)
    chunks = []
    size = 0
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file in it.")
        with file.open("rb") as stream:
            excess = os.fstat(stream.fileno()).st_size > limit
            while not excess and (chunk := stream.read(2**20)):
                chunks.append(chunk)
                excess = (size := size + len(chunk)) > limit
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {file}. {_nearest_file(file)}".strip()) from None
    except (OSError, ValueError) as error:
        raise InputError(f"Can't read {file}: {getattr(error, 'strerror', error)}.") from None
    if excess:
        raise InputError(f"{file} is larger than the limit of {limit / 1e6:,.0f} MB.")
    return b"".join(chunks)


def decode(data: bytes, label: str) -> Text:
    """The text with plain line ends and no byte-order mark. `label` names it in errors."""
    marked = _marked_encoding(data)
    try:
        content, guessed = data.decode(marked or "utf-8"), None
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{label} starts as {marked.upper()}, but is damaged or cut off at byte "
                f"{error.start:,}. Save it again as UTF-8."
            ) from None
        content, guessed = _guess(data)
    content = content.lstrip("\ufeff").rstrip("\x00\x1a")  # padding, and DOS's end of file
    if "\x00" in content:
        raise InputError(f"{label} is not a text file. Save it as plain text, in UTF-8.")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _marked_encoding(data: bytes) -> str | None:
    """By its byte-order mark, or by the zero byte that UTF-16 puts beside each ASCII character."""
    if mark := next((mark for mark in _MARKS if data.startswith(mark)), None):
        return _MARKS[mark]
    head = data[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(data: bytes) -> Text:
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    beyond_ascii = re.sub("[\x00-\x7f]", "", sample.decode(errors="replace"))
    if beyond_ascii.count("\ufffd") < len(beyond_ascii) / 4:  # UTF-8 with something pasted in
        return Text(
            data.decode(errors="surrogateescape").translate(_STRAYS), f"utf-8 and {_WESTERN}"
        )
    return Text(data.decode(page := _code_page(sample), errors="replace"), page)


def _code_page(sample: bytes) -> str:
    """The system's own, or Western European: a few names are too little for statistics."""
    own = locale.getencoding()
    if own in _CODE_PAGES and "\ufffd" not in sample.decode(own, "replace"):
        return own
    if _reads_well(sample.decode(_WESTERN, errors="replace")):
        return _WESTERN
    import charset_normalizer

    match = charset_normalizer.from_bytes(sample, cp_isolation=[_WESTERN, *_CODE_PAGES]).best()
    return match.encoding if match else _WESTERN


def _reads_well(text: str) -> bool:
    """Other scripts come out as runs of accents, and other alphabets as signs inside words."""
    if re.search("\ufffd|[^\x00-\x7f]{4}", text):
        return False
    for before, middle, after in zip(text, text[1:], text[2:], strict=False):
        if middle.isascii() or not (before.isalpha() and after.isalpha()):
            continue
        is_sign = unicodedata.category(middle)[0] in "SN" and middle not in "×°²"
        if is_sign or not (before.isascii() or after.isascii()):
            return False
    return True


def _nearest_file(file: Path) -> str:
    try:
        advice = suggestion(file.name, (each.name for each in file.parent.glob(f"*{file.suffix}")))
    except (OSError, ValueError):
        return ""
    return advice if advice.startswith("Did you mean") else ""
