"""Writing a file so that it is either whole or as it was."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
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
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    return path


def _copy_access(old: Path, new: Path) -> None:
    """Let no one read `new` who could not read `old`."""
    shutil.copystat(old, new)  # with any access control list
    new.touch()
    if (group := old.stat().st_gid) != new.stat().st_gid:
        try:
            os.chown(new, -1, group)
        except PermissionError:
            new.chmod(new.stat().st_mode & ~stat.S_IRWXG)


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
    """Yield a private place to write to. If all goes well, that file replaces `path`."""
    path = path.resolve()  # write through a link
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
            with heeding_interrupts():
                yield (temporary := Path(folder, path.name))
            if path.exists():
                _copy_access(path, temporary)
            temporary.replace(path)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another place."
        ) from error


def require_room(path: Path, n_bytes: int) -> None:
    """Raise an OSError unless the disk and any quota let the new file `path` have this size."""
    if hasattr(os, "posix_fallocate"):
        with path.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, n_bytes)


def check_replaceable(path: Path, is_own: Callable[[Path], bool]) -> None:
    """Refuse to replace a file, unless `is_own` finds that an earlier call like this wrote it."""
    if path.exists() and not is_own(path):
        raise FileExistsError(
            f"{path} exists, and may hold your data. Choose another name, or pass overwrite=True."
        )
