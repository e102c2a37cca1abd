"""Helpers for worker processes."""

import multiprocessing
import os
import threading


def usable_cores() -> int:
    """Return how many cores this process may use, which in a container can be few."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def end_with_parent() -> None:
    """Make this worker exit when its parent process does, even if that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
