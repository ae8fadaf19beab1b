"""Downloads into the cache. A file enters it only when it is whole and has been checked."""

import os
from collections.abc import Callable
from pathlib import Path

from .._messages import is_watched

TIMEOUT_SECONDS = 30.0


def cache_folder() -> Path:
    """Return the folder that downloads go to."""
    import pooch  # slow to import

    return Path(os.environ.get("SC_IMPACC_DATA_DIR") or pooch.os_cache("sc_impacc")).expanduser()


def fetch(
    url: str, target: Path, check: Callable[[Path], object], timeout: float = TIMEOUT_SECONDS
) -> Path:
    """Return `target`, downloaded if it is not there. `check` raises ValueError for a bad file.

    Any failure to get a good file is a ConnectionError.
    """
    import pooch
    import requests

    def download(source: str, partial: str, client: pooch.Pooch) -> None:
        Path(partial).unlink()  # pooch made it private, and a new file follows the umask
        pooch.HTTPDownloader(progressbar=is_watched(), timeout=timeout)(source, partial, client)
        check(Path(partial))

    if not target.exists():
        names = {"registry": {target.name: None}, "urls": {target.name: url}}
        try:
            pooch.Pooch(target.parent, "", retry_if_failed=2, **names).fetch(
                target.name, downloader=download
            )
        except requests.exceptions.SSLError as error:
            raise ConnectionError(
                f"{error}. If your network has a certificate of its own, set REQUESTS_CA_BUNDLE"
            ) from error
        except (requests.RequestException, ValueError) as error:
            raise ConnectionError(str(error)) from error
    return target
