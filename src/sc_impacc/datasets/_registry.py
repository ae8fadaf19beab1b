"""`data_registry.yaml`, and getting the files that it lists."""

import gzip
import os
import tarfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from .._files.download import cache_folder, fetch

_NAME = "data_registry.yaml"


@cache
def registry() -> dict[str, Any]:
    here = Path(__file__).parent
    # A wheel has it beside this file; a checkout has it at the top.
    path = here / _NAME if (here / _NAME).exists() else here.parents[2] / _NAME
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def _check_whole(path: Path, name: str, n_members: int) -> None:
    """Raise ValueError unless the archive can be read to its end."""
    try:
        if name.endswith(".tar"):
            with tarfile.open(path) as archive:
                if (found := sum(member.isfile() for member in archive)) != n_members:
                    raise ValueError(f"it holds {found} files, not {n_members}")
        else:
            with gzip.open(path) as file:
                if not sum(map(len, iter(lambda: file.read(2**24), b""))):
                    raise ValueError("it is empty")
    except (EOFError, gzip.BadGzipFile, tarfile.TarError, zlib.error) as error:
        raise ValueError("it is damaged or cut short") from error


def local_files(accession: str) -> dict[str, list[Path]]:
    """The set's `counts` and `samples` files, downloaded unless they are in the cache."""
    entry, folder = registry()["datasets"][accession], cache_folder() / accession
    mirror = os.environ.get("SC_IMPACC_GEO_URL", registry()["geo"]).rstrip("/")
    urls = {
        role: [url.replace(registry()["geo"], mirror) for url in listed]
        for role, listed in entry["urls"].items()
    }

    def target(url: str) -> Path:
        return folder / url.rpartition("/")[2]

    def get(url: str) -> Path:
        def check(path: Path) -> None:
            _check_whole(path, url, entry["n_cells"])

        # A count table is large, and its reader finds any damage as it goes.
        if target(url).exists() and not url.endswith(".csv.gz"):
            try:
                check(target(url))
            except ValueError as error:
                raise ValueError(f"{target(url)}: {error}. Delete it, to get it again.") from None
        return fetch(url, target(url), check)

    try:
        return {role: [get(url) for url in listed] for role, listed in urls.items()}
    except ConnectionError as error:
        missing = [url for listed in urls.values() for url in listed if not target(url).exists()]
        raise ConnectionError(
            f"Could not download {accession}: {error}. Try again, or fetch these files and put "
            f"them in {folder}: {' '.join(missing)}"
        ) from error
