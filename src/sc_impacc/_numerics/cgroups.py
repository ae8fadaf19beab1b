"""The limits that a container or a job scheduler has put on this process, on Linux."""

from collections.abc import Iterator
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def read(path: Path) -> list[str]:
    """Return the words of a file, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def folders(controller: str) -> Iterator[Path]:
    """Yield our own control group and all above it, since any may hold the limit.

    Some may not exist.
    """
    lines = [line.split(":", 2) for line in read(MEMBERSHIP) if line.count(":") >= 2]
    for _, names, own in lines or [["", "", "/"], ["", controller, "/"]]:
        if not names or controller in names.split(","):  # version 2 names no controllers
            group = Path(own.lstrip("/"))
            for mount in {ROOT / names, ROOT / controller} if names else {ROOT}:
                yield from (mount / part for part in (group, *group.parents))


def cpu_quotas() -> Iterator[float]:
    """Yield each quota, as a number of cores."""
    for folder in folders("cpu"):
        words = read(folder / "cpu.max")
        words = words or read(folder / "cpu.cfs_quota_us") + read(folder / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            yield int(words[0]) / int(words[1])


def memory_limits() -> Iterator[tuple[int, int]]:
    """Yield each limit in bytes, and those in use under it that are not cached files, or 0."""
    for folder in folders("memory"):
        words = read(folder / "memory.max") or read(folder / "memory.limit_in_bytes")
        if words and words[0].isdecimal():
            stats = read(folder / "memory.stat")
            used = dict(zip(stats[::2], stats[1::2], strict=False))
            yield int(words[0]), int(used.get("anon") or used.get("total_rss") or 0)
