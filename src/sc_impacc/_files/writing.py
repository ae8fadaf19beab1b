"""Writing a file so that it is either whole or as it was."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if all goes well."""
    path = path.resolve()  # write through a link
    temporary = _temporary(path)
    try:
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
