"""Several robots in one PyBullet client, each in its own world, far from the others.

That saves a client's memory for each, and keeps the processor's caches warm. Bullet then rounds
differently, so a path is not the same to the last bit as in a client of its own.
"""

from collections.abc import Sequence

from hdcsim.bullet import pybullet
from hdcsim.sim.client import PhysicsClient
from hdcsim.sim.physics import Physics

_WORLD_SPACING = 10_000.0  # m between worlds; five times the largest


class SharedClient:
    """Steps several robots' physics with one call to PyBullet."""

    def __init__(self, members: Sequence[Physics]) -> None:
        self._members = members
        self._physics_client = PhysicsClient(members[0].step, shared=True)
        for number, member in enumerate(members):
            member.share(self._physics_client, number * _WORLD_SPACING)

    def run(self) -> None:
        """Run one tick for all members, on the motor commands that they have been given."""
        for _ in range(self._members[0].steps):
            self._physics_client.clear_floor_contacts()
            pybullet.stepSimulation(self._physics_client.client.id)
            for member in self._members:
                member.detect_contact()
        for member in self._members:
            member.update_placement()

    def rebuild_if_needed(self) -> None:
        """Rebuild every member now and then, which frees the shapes of earlier worlds."""
        if self._physics_client.needs_clearing:
            saved = [member.get_state() for member in self._members]
            self._physics_client.clear()
            for member, state in zip(self._members, saved, strict=True):
                member.set_state(state)

    def close(self) -> None:
        """Disconnect from PyBullet."""
        self._physics_client.client.close()
