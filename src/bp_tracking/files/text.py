"""Opening files: decoding what comes in, and never leaving output half written."""

import codecs
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from bp_tracking.errors import InputError, InputWarning

ENCODING_VARIABLE = "BP_TRACKING_ENCODING"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def reading(path: Path) -> Iterator[TextIO]:
    """Open a text file in whatever encoding it has. Errors become InputErrors that name it."""
    encoding = "utf-8"
    try:
        # A pipe can be read only once.
        encoding = _encoding_of(path) if path.is_file() else "utf-8-sig"
        with path.open(encoding=encoding, newline="") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: this is not {encoding} text; save the file as UTF-8") from None


def _encoding_of(path: Path) -> str:
    with path.open("rb") as raw:
        chunk = raw.read(1 << 20)
        if marked := next((name for mark, name in _MARKS.items() if chunk.startswith(mark)), None):
            return marked
        if chunk[:2].count(0) == 1:
            return "utf-16-le" if chunk[0] else "utf-16-be"
        if chunk.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path}: is a workbook or an archive; save it as CSV")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = raw.read(1 << 20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _legacy_encoding(path)
    return "utf-8"


def _legacy_encoding(path: Path) -> str:
    """No file says which code page it is in, so say what is assumed."""
    if chosen := os.environ.get(ENCODING_VARIABLE):
        try:
            "".encode(chosen)
        except LookupError:
            raise InputError(f"{ENCODING_VARIABLE}: unknown encoding {chosen!r}") from None
        return chosen
    cause = f"is not UTF-8, so it is read as Windows-1252; {ENCODING_VARIABLE} sets another"
    warnings.warn(f"{path}: {cause}", InputWarning, stacklevel=1)
    return "cp1252"


def check_output(path: Path, *, overwrite: bool, folder: bool = False) -> None:
    """Refuse, before any work is done, a result that would replace something."""
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"{path}: is {'a file' if folder else 'a folder'}; choose another name")
    if folder and path.exists() and any(path.iterdir()):
        raise InputError(f"{path}: this folder is not empty; choose a new one")
    if not folder and not overwrite and path.is_file() and path.stat().st_size:
        raise InputError(f"{path}: exists already; choose another name, or give --force")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name for a file or folder, which becomes `path` only on success."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path  # a pipe or a device, such as /dev/stdout
        return
    target = path.resolve()
    partial = target.with_name(f".{os.getpid()}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        elif partial.exists():
            partial.unlink()
