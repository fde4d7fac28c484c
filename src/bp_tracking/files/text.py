"""Opening files: decoding what comes in, and never leaving output half written."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from bp_tracking.errors import InputError


@contextmanager
def reading(path: Path) -> Iterator[TextIO]:
    """Open UTF-8 text, or UTF-16 if a byte-order mark says so."""
    try:
        with path.open("rb") as raw:
            wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        with path.open(encoding="utf-16" if wide else "utf-8-sig", newline="") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        place = _undecodable_line(path)
        raise InputError(
            f"{path}:{place}: this is not UTF-8 text; save the file as UTF-8"
        ) from None


def _undecodable_line(path: Path) -> int:
    with path.open(encoding="utf-8", errors="replace") as stream:
        return next((n for n, line in enumerate(stream, start=1) if "\ufffd" in line), 1)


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
