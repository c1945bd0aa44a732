"""Refuse work that would run the machine out of memory."""

from contextlib import suppress
from pathlib import Path

from napari_unshuffle.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_TRIFLE = 10_000_000  # bytes that are quicker to take than to ask about


def check_memory(needed: int, work: str, remedy: str) -> None:
    if needed > _TRIFLE and needed > (free := memory_free()):
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are "
            f"free. {remedy}"
        )


def memory_free() -> int:
    import psutil

    process, free = psutil.Process(), psutil.virtual_memory().available
    used = process.memory_info()
    with suppress(OSError, ValueError):  # no container, or the limit is "max"
        free = min(free, int(_CONTAINER_LIMIT.read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(free, 0)
