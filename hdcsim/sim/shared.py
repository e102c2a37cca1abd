"""Several robots in one PyBullet client, each in its own world, far from the others.

That saves a client's memory for each, and keeps the processor's caches warm. Bullet then rounds
differently, so a path is not the same to the last bit as in a client of its own.
"""

from collections.abc import Sequence

from hdcsim.bullet import pybullet
from hdcsim.sim.client import Room
from hdcsim.sim.physics import Physics

_PITCH = 10_000.0  # m between worlds; five times the largest
_MOST_LITTER = 64  # removed worlds


class Hall:
    def __init__(self, members: Sequence[Physics]) -> None:
        self._members, self._room = members, Room(members[0].step, shared=True)
        for number, member in enumerate(members):
            member.share(self._room, number * _PITCH)

    def run(self) -> None:
        """One tick, on the commands that the members have been given."""
        for _ in range(self._members[0].steps):
            self._room.forget_footprints()
            pybullet.stepSimulation(self._room.client.id)
            for member in self._members:
                member.feel()

    def sweep(self) -> None:
        """Now and then builds everything anew, which alone frees the shapes of earlier worlds."""
        if self._room.litter >= _MOST_LITTER:
            saved = [member.save() for member in self._members]
            self._room.clear()
            for member, state in zip(self._members, saved, strict=True):
                member.load(*state)

    def close(self) -> None:
        self._room.client.close()
