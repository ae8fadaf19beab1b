"""Downloads into the cache. A file enters it only when it is whole and has been checked."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._messages import ProgressBars, info

TIMEOUT_SECONDS = 30.0
RETRIES = 2


def cache_folder() -> Path:
    if folder := os.environ.get("SC_IMPACC_DATA_DIR"):
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("sc_impacc"))


class _Bytes:
    """Lends a bar to pooch, which sets its total and would close it."""

    def __init__(self, bar: Any) -> None:
        self._bar, self.total = bar, 0

    def update(self, steps: int) -> None:
        self._bar.total = self.total
        self._bar.update(steps)

    def reset(self) -> None:
        self._bar.reset()

    def close(self) -> None:
        pass


def _is_html(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")


def _cause(error: Exception) -> str:
    import requests

    if found := re.search(
        r"certificate verify failed:? ?([^(\]]*)|hostname .* doesn't match", str(error)
    ):
        return (
            f"the server's certificate was not accepted ({(found[1] or found[0]).strip()}). "
            "If your network has a certificate of its own, set REQUESTS_CA_BUNDLE to that file"
        )
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made (a TLS or certificate error)"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy failed; see HTTPS_PROXY"
    unreachable = isinstance(error, requests.ConnectionError | requests.Timeout)
    return "no answer from the server" if unreachable else str(error)


def fetch(
    url: str, target: Path, check: Callable[[Path], object], timeout: float = TIMEOUT_SECONDS
) -> Path:
    """`target`, downloaded if it is not there. `check` raises ValueError for a bad file.

    Any failure to get a good file is a ConnectionError.
    """
    if target.exists():
        return target
    import pooch  # slow to import
    import requests

    def download(source: str, partial: str, client: Any) -> None:
        Path(partial).unlink(missing_ok=True)  # made private; a new file follows the umask
        with ProgressBars(None) as bars:
            bars("downloading", 0)
            bar = False if bars.bar is None else _Bytes(bars.bar)
            pooch.HTTPDownloader(progressbar=bar, timeout=timeout)(source, partial, client)
        if _is_html(Path(partial)):
            raise ValueError("the server sent a web page instead of the file")
        check(Path(partial))

    info(f"downloading {url}")
    names = {"registry": {target.name: None}, "urls": {target.name: url}}
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        pooch.Pooch(target.parent, "", retry_if_failed=RETRIES, **names).fetch(
            target.name, downloader=download
        )
    except (requests.RequestException, ValueError) as error:
        raise ConnectionError(_cause(error)) from error
    finally:
        logger.disabled = was_disabled
    return target
