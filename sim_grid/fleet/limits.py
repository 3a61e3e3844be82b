"""Refusing a fleet that is too large, before anything is allocated."""

import os
from pathlib import Path

from sim_grid.checks import ParameterError, check_parameter

MOST_COUNT = 100_000_000
BYTES_PER_APPLIANCE = 200


def check_fits(count: int) -> None:
    check_parameter("count", count, 1, MOST_COUNT)
    memory = memory_bytes()
    if memory is not None and count * BYTES_PER_APPLIANCE > 0.8 * memory:
        raise ParameterError(
            f"a `count` of {count:,} needs {count * BYTES_PER_APPLIANCE / 1e9:.1f} GB; "
            f"the limit for this machine's {memory / 1e9:.1f} GB "
            f"is {int(0.8 * memory / BYTES_PER_APPLIANCE):,}"
        )


def memory_bytes() -> int | None:
    """Return the memory of this machine or container, where it can be found out."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return None
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (ValueError, OSError):  # not in a container, or one with no limit
        return memory
