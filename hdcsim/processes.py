"""Helpers for worker processes."""

import ast
import linecache
import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType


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


@contextmanager
def script_hidden(method: str) -> Iterator[None]:
    """Hide __main__ within the block, or a spawned process would run the script again."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = script if method == "fork" else ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def is_under_main_guard() -> bool:
    """Return whether the user's script is now inside its `if __name__ == "__main__":`."""
    script = vars(sys.modules["__main__"])
    innermost = sys._current_frames().get(threading.main_thread().ident or 0)
    for frame, line in traceback.walk_stack(innermost):
        if frame.f_globals is script and frame.f_code.co_name == "<module>":
            with suppress(SyntaxError):  # it has been edited since it started
                source = "".join(linecache.getlines(frame.f_code.co_filename))
                return any(
                    isinstance(node, ast.If)
                    and "'__main__'" in ast.unparse(node.test)
                    and node.lineno <= line <= (node.end_lineno or 0)
                    for node in ast.parse(source).body
                )
    return False
