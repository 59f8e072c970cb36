"""The interpreter's settings in each of the service's processes."""

import gc
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from threadpoolctl import threadpool_limits

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_SWITCH_INTERVAL_S = 0.0005  # How long a frame may wait for a background thread to let go of the GIL.
_YOUNG_OBJECTS = 20_000  # between collections. Frames leave no cycles, and at Python's 700 every burst starts one.
_MOST_PROCESSES = 4  # by default. Each takes 0.2 GB, and the main process can feed about as many.


@contextmanager
def tuned() -> Iterator[None]:
    """Set the interpreter up for short delays, for as long as the block lasts."""
    interval = sys.getswitchinterval()
    thresholds = gc.get_threshold()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        with threadpool_limits(1):
            yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)


def usual_processes() -> int:
    """How many tracking processes suit this computer."""
    return min(len(_allowed_cores()), _MOST_PROCESSES)


def keep_apart(pids: Sequence[int]) -> None:
    """Share our cores out among processes that have just been started, if each can have one.

    They are woken at the same moment, and Linux then often runs one after the other while another core idles.
    """
    cores = _allowed_cores()
    if hasattr(os, "sched_setaffinity") and len(pids) <= len(cores):
        for place, pid in enumerate(pids):
            with suppress(OSError):  # It has died, or a container forbids this.
                os.sched_setaffinity(pid, cores[place :: len(pids)])


def _allowed_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))
