"""From a path to text, in whichever encoding it was saved."""

import codecs
import logging
import os
import re
from os import PathLike

from pickopt._common.errors import InputError
from pickopt._common.inputs import note_input
from pickopt._common.limits import FILE_BYTES
from pickopt._common.values import at

_log = logging.getLogger("pickopt")

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_SAMPLE = 2**16
_MOSTLY = 0.8


def read_bytes(path: str | PathLike[str], limit: int = FILE_BYTES) -> bytes:
    """A file's content. The messages leave naming the file to the caller."""
    note_input(path)
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"the file is too large: the limit is {limit // 2**20} MiB")
    return data


def read_text(path: str | PathLike[str], limit: int = FILE_BYTES) -> str:
    """The text of a file that `--encoding` does not reach, so no message may advise it."""
    with at(path):
        return decode(read_bytes(path, limit), path, has_option=False)


def decode(
    data: bytes,
    source: object,
    encoding: str | None = None,
    fallback: str = "",
    *,
    has_option: bool = True,
) -> str:
    """Decode by the byte-order mark, else `encoding`, else as Unicode, else as `fallback`.

    With no fallback, the text must clearly be Windows-1252 or GB18030. Line ends become `\\n`.
    """
    name = _encoding_by_mark(data) or encoding or _unmarked_unicode(data) or fallback
    name = name or _guess_code_page(data, source, has_option)
    try:
        text = data.decode(name)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(name, "replace").count("\n") + 1
        raise InputError(
            f"line {line}: not valid {name}; the file is damaged, truncated or in another encoding"
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"--encoding: unknown text encoding {name!r}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: a NUL character; this is no text file, or it is damaged")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def peek(data: bytes) -> str:
    """The beginning of a file, decoded well enough to tell its format."""
    head = data[:_SAMPLE]
    text = head.decode(_encoding_by_mark(head) or _unmarked_utf16(head) or "utf-8", "replace")
    return text.lstrip("\ufeff").replace("\r", "\n")


def _encoding_by_mark(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """The name of UTF-16 if every other byte is zero, as digits and separators make it."""
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) <= max(min(len(data), _SAMPLE) // 10, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _unmarked_unicode(data: bytes) -> str | None:
    """The name of UTF-16 or UTF-8, if text with no byte-order mark is in one of them."""
    if name := _unmarked_utf16(data):
        return name
    if data.isascii() or b"\0" in data:
        return "utf-8"
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd") - data.count("\ufffd".encode())
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return "utf-8" if good >= 3 * bad else None  # a few bad bytes are damage, not a code page


def _guess_code_page(data: bytes, source: object, has_option: bool) -> str:
    """Tell Western from Chinese text by its shape.

    Order files are mostly codes and digits: too few words for a statistical detector to be
    trusted with more than a hint.
    """
    western, chinese = _looks_western(data), _looks_chinese(data)
    if western and chinese:  # "ÇÃ" is also one Chinese character, but not inside a Latin word
        chinese = re.search(rb"(?<![a-z\x80-\xff])[\x80-\xff]++(?![a-z])", data) is not None
    if western != chinese:
        name = "windows-1252" if western else "gb18030"
        remedy = "--encoding overrides" if has_option else "if that is wrong, save it as UTF-8"
        _log.warning("%s: not UTF-8, so read as %s; %s", source, name, remedy)
        return name

    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = first.start() if first else 0
    likely = from_bytes(data[start : start + _SAMPLE]).best()
    hint = "gb18030 or windows-1252" if western or not likely else likely.encoding
    line = len(data[: start + 1].splitlines())
    remedy = "save the file as UTF-8" + (", or give --encoding" if has_option else "")
    raise InputError(f"line {line}: cannot tell the encoding; {remedy} (it may be {hint})")


def _looks_western(data: bytes) -> bool:
    """Whether non-ASCII bytes come one to three at a time, as accents do, not as whole words."""
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):  # unassigned in Windows-1252
        return False
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]+", data)
    return sum(len(run) for run in runs if len(run) <= 3) >= _MOSTLY * sum(map(len, runs))


def _looks_chinese(data: bytes) -> bool:
    """Whether GB18030 gives everyday characters, those of the first level of GB2312."""
    try:
        foreign = re.sub(r"[\x00-\x7f]+", "", data.decode("gb18030"))
    except UnicodeDecodeError:
        return False
    rows = foreign.encode("gb2312", "ignore")[::2]
    return sum(row <= 0xD7 for row in rows) >= _MOSTLY * len(foreign)
