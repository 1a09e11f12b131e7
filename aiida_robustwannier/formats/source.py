"""The one place where input files are opened: compression, encodings, line ends, and errors."""

from __future__ import annotations

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .limits import MAX_LINE_BYTES, MAX_TEXT_BYTES, format_bytes, machine_memory

PathLike = str | os.PathLike[str]

COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")
_COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\x00": "lzma", b"BZh91AY&SY": "bz2"}
# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Text of numbers shrinks by a factor of 3 to 30; a header that needs more than this is wrong.
MAX_COMPRESSION = 10_000
# In bytes. Less than this is not worth asking the system about.
SURELY_FITS = 2**27
_SNIFF_BYTES = 4096
_BEHIND_BYTES = 400
_PLAIN = bytes(range(32, 127)) + b"\t\r\n"


def file_error(path: PathLike, cause: str, line: int | None = None) -> InputError:
    """Return the error for a fault in a file, at a line where one is to blame."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def quote(text: str | bytes) -> str:
    """Return a short, printable quotation of a user's text."""
    plain = (text.decode(errors="replace") if isinstance(text, bytes) else text).strip()
    return repr(plain if len(plain) <= 70 else plain[:67] + "...")


@contextmanager
def blame(path: PathLike, line: int | None = None) -> Iterator[None]:
    """Put the name of the file before the input errors of code that knows no files."""
    try:
        yield
    except InputError as error:
        raise type(error)(str(file_error(path, str(error), line))) from None


def find_file(stem: PathLike, extension: str) -> Path | None:
    """Return the file STEM.EXTENSION, or else a compressed one, or None."""
    names = (f"{stem}.{extension}{suffix}" for suffix in ("", *COMPRESSED_SUFFIXES))
    return next((Path(name) for name in names if os.path.lexists(name)), None)


class Source:
    """The bytes of an open file, unpacked, with look-ahead and a count of lines.

    Text is in UTF-8 or an 8-bit encoding, and its lines end in LF or CR LF, whatever the file has.
    """

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path = path
        self.line = 1
        """The number of the next line."""
        self._buffer, self._start, self._used = b"", 0, b""
        self._file: Any = stack.enter_context(path.open("rb"))
        self.capacity = path.stat().st_size
        """No more bytes than this can come."""
        self.compressed = self.recoded = self.marked = False
        """The file is packed; is in UTF-16 or has bare CRs as line ends; starts with a byte-order mark."""
        self._unpack(stack)
        self.binary = self._decode()
        """The file is Fortran unformatted, or at least no text."""

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Return the error for a fault in this file."""
        return file_error(self.path, cause, None if self.binary else line)

    def require(self, promise: str, least_bytes: int, memory: int, line: int) -> None:
        """Refuse a header that promises more than the file can hold or the machine can take."""
        if least_bytes > self.capacity:
            raise self.error(
                f"the header promises {promise}, which take {format_bytes(least_bytes)} at least, but the "
                f"file has {format_bytes(self.path.stat().st_size)}; it is cut short or damaged, so write "
                "it again",
                line,
            )
        if memory > SURELY_FITS and memory > (available := machine_memory()):
            raise self.error(
                f"the header promises {promise}, which need {format_bytes(memory)} of memory, but there "
                f"are {format_bytes(available)}; use a larger machine, or fewer bands or k-points",
                line,
            )

    def peek(self, size: int) -> bytes:
        """Return the next bytes without using them up; fewer than `size` only at the end."""
        if (missing := size - len(self._buffer) + self._start) > 0:
            self._used = self.behind()
            self._buffer, self._start = self._buffer[self._start :] + self._fetch(missing), 0
        return self._buffer[self._start : self._start + size]

    def behind(self) -> bytes:
        """Return the last few lines' worth of bytes that were used up."""
        recent = self._buffer[max(self._start - _BEHIND_BYTES, 0) : self._start]
        return (self._used + recent)[-_BEHIND_BYTES:]

    def advance(self, size: int, lines: int = 0) -> None:
        """Use up bytes that were looked at."""
        self._start += size
        self.line += lines

    def read(self, size: int) -> bytes:
        """Return and use up the next bytes; fewer than `size` only at the end."""
        data = self.peek(size)
        self.advance(len(data))
        return data

    def peek_lines(self, count: int, width: int = 64) -> list[bytes]:
        """Return up to `count` whole lines, without their LF, from the next `count * width` bytes."""
        return self.peek(count * width).split(b"\n", count)[:-1]

    def read_line(self) -> bytes:
        """Return and use up the next line with its LF, if it has one; nothing at the end."""
        end = self._buffer.find(b"\n", self._start) + 1
        if not end:
            data = self.peek(MAX_LINE_BYTES)
            if len(data) == MAX_LINE_BYTES and b"\n" not in data:
                raise self.error(f"the line is longer than {format_bytes(MAX_LINE_BYTES)}", self.line)
            end = self._start + (data.find(b"\n") + 1 or len(data))
        line = self._buffer[self._start : end]
        self.advance(len(line), bool(line))
        return line

    def _fetch(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except MemoryError:
            raise
        except Exception as error:  # Each decompressor and decoder has errors of its own.
            raise file_error(self.path, f"it is damaged or cut short ({error}); copy it again") from None
        return data.encode() if isinstance(data, str) else data

    def _unpack(self, stack: ExitStack) -> None:
        """Go by the content, because downloads keep or lose the suffix at random."""
        start = self._file.peek(16)
        if start.startswith(b"BZh"):
            start = b"BZh9" + start[4:]
        for magic, module in _COMPRESSIONS.items():
            if start.startswith(magic):
                self._file = stack.enter_context(__import__(module).open(self._file))
                self.capacity *= MAX_COMPRESSION
                self.compressed = True

    def _decode(self) -> bool:
        """Recode text that needs it, and return whether the file is binary."""
        start = self.peek(_SNIFF_BYTES)
        encoding = _wide_encoding(start)
        if not encoding and b"\0" in start:
            # A comment line can hold anything, so the line after it decides.
            second = start.partition(b"\n")[2][:16]
            if len(second) < 16 or second.translate(None, _PLAIN):
                return True
        if encoding or (b"\r" in start[:-1] and b"\n" not in start):
            self._file.seek(0)
            self._file = io.TextIOWrapper(self._file, encoding or "utf-8-sig", errors="replace")
            self._buffer, self.recoded = b"", True
        while self.peek(3) == codecs.BOM_UTF8:
            self.advance(3)
            self.marked = True
        return False


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_ENCODINGS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero beside nearly every character.
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > 0.4 * len(start) and start[others::2].count(0) < 0.01 * len(start):
            return encoding
    return None


@contextmanager
def open_source(path: PathLike) -> Iterator[Source]:
    """Open a file for reading; a missing or empty one is an input error."""
    with ExitStack() as stack:
        try:
            if Path(path).exists() and not Path(path).is_file():
                raise file_error(path, "this is a folder or a device; give a file")
            source = Source(Path(path), stack)
        except FileNotFoundError:
            raise file_error(path, "no such file; check the name and the folder") from None
        except (OSError, ValueError) as error:
            raise file_error(path, f"it cannot be read ({getattr(error, 'strerror', error)})") from None
        if not source.peek(1):
            raise file_error(path, "the file is empty; the program that wrote it probably failed")
        yield source


def read_text(path: PathLike, until: bytes | None = None) -> str:
    """Return a whole text file with LF line ends, or a start of it that holds `until`."""
    with open_source(path) as source:
        if source.binary:
            raise source.error("this is not a text file; check that it is the right one")
        pieces: list[bytes] = []
        while piece := source.read(2**18):
            pieces.append(piece)
            if len(pieces) * 2**18 > MAX_TEXT_BYTES:
                raise source.error(f"it is larger than the limit of {format_bytes(MAX_TEXT_BYTES)}")
            if until and until in piece:
                break
    data = b"".join(pieces)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        # Only comments and labels hold such bytes, and Latin-1 takes them all.
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
