"""Writing a file so that it is either whole or as it was."""

import errno
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def check_output(path: PathLike) -> Path:
    """Fail now if `path` could not be written later."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    probe = _temporary(path)
    try:
        probe.touch()
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    probe.unlink()
    return path


def _temporary(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(4)}.{path.name}")


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """Raise, on leaving, a Ctrl-C that Python had to ignore.

    During a long call of HDF5 it is held back, and then arrives in a finaliser of h5py's.
    """
    usual, ignored = sys.unraisablehook, []

    def hook(event: Any) -> None:
        if event.exc_type is KeyboardInterrupt:
            ignored.append(event.exc_type)
        else:
            usual(event)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
    if ignored:
        raise KeyboardInterrupt


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if all goes well."""
    path = path.resolve()  # write through a link
    temporary = _temporary(path)
    try:
        with heeding_interrupts():
            yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another place."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def require_room(path: Path, n_bytes: int) -> None:
    """Raise an OSError unless the disk and any quota let the new file `path` have this size."""
    if hasattr(os, "posix_fallocate"):
        with path.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, n_bytes)
