"""Imports PyBullet without its banner, and manages connections to it."""

import ctypes
import os
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from hdcsim.errors import InputError


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code prints within the block, which Python's redirection does not reach."""
    _flush()
    saved = {}
    with open(os.devnull, "w") as sink:  # noqa: PTH123
        for descriptor in (1, 2):
            with suppress(OSError):  # a service may run with either one closed
                saved[descriptor] = os.dup(descriptor)
                os.dup2(sink.fileno(), descriptor)
    try:
        yield
    finally:
        _flush()
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


def _flush() -> None:
    """Flush Python's and C's standard streams."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


class _Missing:
    """Stands in for a missing PyBullet, and names the fix when something tries to use it."""

    def __init__(self, cause: ImportError) -> None:
        self._cause = cause

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(
            f"The robot needs PyBullet, which cannot be imported ({self._cause}). Run `pip install "
            ".` in the hdcsim checkout, or `conda install -c conda-forge pybullet`. The network "
            "and `hdcsim replay` work without it."
        )


pybullet: Any
try:
    with silenced():
        pybullet = import_module("pybullet")
except ImportError as error:
    pybullet = _Missing(error)


class Client:
    """A connection to PyBullet that is closed exactly once.

    PyBullet reuses the ids of closed connections, so closing twice would cut off a stranger.
    """

    def __init__(self, mode: int) -> None:
        self.id = pybullet.connect(mode)
        if self.id < 0:
            raise RuntimeError("PyBullet refused a new client. Close environments no longer used.")
        self._disconnect = weakref.finalize(self, _disconnect, self.id)

    @property
    def is_open(self) -> bool:
        """Whether the connection has not been closed."""
        return self.id >= 0

    def close(self) -> None:
        """Disconnect. A second call does nothing."""
        self._disconnect()
        self.id = -1


def links(body: int, client: int) -> range:
    """Return the indices of a body's links, starting with −1 for its base."""
    return range(-1, pybullet.getNumJoints(body, client))


def _disconnect(client: int) -> None:
    """Close a connection, unless PyBullet has closed it already."""
    if pybullet.isConnected(client):
        pybullet.disconnect(client)
