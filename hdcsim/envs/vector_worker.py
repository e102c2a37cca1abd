"""A process that holds one shard of a vector environment."""

import multiprocessing
import os
import pickle
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle

from hdcsim.envs.vector_shard import Shard
from hdcsim.plugins import is_from_users_code, users_traceback
from hdcsim.processes import script_hidden

_SPIN = 0.005  # s to poll for a message before sleeping; a woken worker often shares our core
_yield_core = getattr(os, "sched_yield", lambda: None)


def start_worker(make_shard: Callable[[], Shard], context: str | None) -> tuple[Any, Any]:
    """Start a process that serves a shard. Return our end of its pipe, and the process."""
    processes: Any = multiprocessing.get_context(context)
    ours, theirs = processes.Pipe()
    recipe = cloudpickle.dumps(make_shard)  # with lambdas, and the classes of the user's script
    process = processes.Process(target=_serve, args=(theirs, ours, recipe), daemon=True)
    with script_hidden(processes.get_start_method()):
        process.start()
    theirs.close()
    return ours, process


def attempt(shard: Shard, method: str, arguments: Sequence[Any]) -> Any:
    """Call a shard's method, and return its result or else the exception that it raised."""
    try:
        return getattr(shard, method)(*arguments)
    except Exception as error:
        return error


def receive(pipe: Any) -> Any:
    """Return the next message. It polls briefly first, since waking from sleep is slow."""
    deadline = time.perf_counter() + _SPIN
    while time.perf_counter() < deadline and not pipe.poll():
        _yield_core()
    return pipe.recv()


def send(pipe: Any, message: Any) -> None:
    """Send a message, with cloudpickle if plain pickle cannot."""
    try:
        packed = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError):  # a lambda, or a class from the user's script
        packed = cloudpickle.dumps(message)
    pipe.send_bytes(packed)


def _serve(pipe: Any, parent_end: Any, recipe: bytes) -> None:
    """Build a shard, and answer calls on it until the pipe closes."""
    parent_end.close()  # so that the pipe ends if the parent dies
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with warnings.catch_warnings(action="ignore"):  # the first shard has given the same
        shard = cloudpickle.loads(recipe)()
    with suppress(EOFError, OSError):
        while True:
            reply = attempt(shard, *receive(pipe))
            if isinstance(reply, Exception) and is_from_users_code(reply):
                reply.add_note(users_traceback(reply))  # a pickle leaves the frames behind
            send(pipe, reply)
