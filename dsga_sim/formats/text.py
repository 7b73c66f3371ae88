"""Reading a user's file, and decoding it as text."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path
from warnings import warn

lazy from charset_normalizer import from_bytes

from dsga_sim.model.errors import InputError, InputWarning, shown
from dsga_sim.model.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf": "7z",
    b"Rar!\x1a": "rar",
}
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "cp850",
    "mac_roman",
]
_WESTERN = set(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüÿ€°µ\xd7²½¼¾ºª§·\xa0\u2013\u2014\u2018\u2019“”…«»®©™"
)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, which must be neither empty nor past the limit."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read ({getattr(error, 'strerror', error)}); check the path") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is past the limit of {MAX_FILE_BYTES // 2**20} MiB; split it")
    if not data.strip():
        raise InputError("the file is empty; save it again")
    return data


def gunzipped(data: bytes) -> bytes:
    """Return the content of a gzip file, and any other data as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file cannot be unpacked ({error}); copy it again") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, the file is past the limit of {MAX_FILE_BYTES // 2**20} MiB; split it")
    return content


def decode(
    data: bytes, encoding: str | None = None, file: object = None, flag: str | None = "--encoding"
) -> tuple[str, str]:
    """Return the text, with plain line ends, and the encoding that it was read in.

    If `file` says whose data this is, a guessed code page gives a warning.
    `flag` is the user's way to name another.
    """
    if method := next((name for mark, name in _COMPRESSED.items() if data.startswith(mark)), None):
        raise InputError(f"this file is compressed with {method}; unpack it, and name the file inside")
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    encoding = known or _guess(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        or_name_it = f", or give {flag}" if flag else ""
        raise InputError(f"line {line} is not {encoding} text; save the file as UTF-8{or_name_it}") from None
    except LookupError, ValueError:
        raise InputError(f"there is no encoding {shown(encoding)}; use a name such as utf-8 or cp1252") from None
    if "\0" in text.rstrip("\0"):
        raise InputError("this is not text or a spreadsheet; save it as CSV or xlsx")
    if re.match(r"[\s\ufeff]*<(\?xml|!--|!doctype|[a-z][\w:.-]*(\s+[\w:.-]+=|>\s*<))", text[:1000], re.I):
        raise InputError("this file is XML or HTML, which is not read; export the table as CSV or xlsx")
    if file and not known and not encoding.startswith("utf"):
        _warn_of_guess(file, text, encoding, flag)
    return io.StringIO(text.lstrip("\ufeff").rstrip("\0\x1a"), newline=None).read(), encoding


def _warn_of_guess(file: object, text: str, encoding: str, flag: str | None) -> None:
    foreign = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[:1_000_000])
    example = f", which gives {foreign[0]!r}" if foreign else ""
    mend = f"confirm or change that with {flag}" if flag else "if that is wrong, save the file as UTF-8"
    warn(f"{file}: this file is not UTF-8, and was read as {encoding}{example}; {mend}", InputWarning, 1)


def _guess(data: bytes) -> str:
    """Return the likeliest encoding of data that has no byte-order mark."""
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    attempt = data.decode("utf-8", "replace")
    broken = attempt.count("\ufffd") - data.count("\ufffd".encode())
    accents = len(attempt) - len(attempt.encode("ascii", "ignore")) - broken
    return "utf-8" if accents >= 2 * broken else _code_page(data)  # UTF-8 with a stray byte is then refused, by line


def _code_page(data: bytes) -> str:
    """Return the likeliest code page of text that is not Unicode.

    A few accents say too little for statistics, so text that reads as Western European is taken to be that.
    """
    western = data[:1_000_000].decode("cp1252", "replace")
    accents = {letter for letter in set(western) if not letter.isascii()}
    has_long_run = re.search("[^\0-\xa0]{3}", western)  # as other scripts have, when they are read as Western
    if accents <= _WESTERN and not has_long_run:
        return "cp1252"

    whole_lines = data[: data.rfind(b"\n", 0, 1_000_000) + 1] if len(data) > 1_000_000 else data  # no character is cut
    best = from_bytes(whole_lines or data, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"
