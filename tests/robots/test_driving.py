"""Robots in motion, against geometry."""

import pickle
from math import pi, tan
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import hdcsim
from hdcsim import InputError
from hdcsim.bullet import pybullet
from hdcsim.envs.base import simulation_of
from hdcsim.robots.load import load_robot
from hdcsim.sim.physics import Physics
from hdcsim.world.world import Pose

CASES = Path(__file__).parent.parent / "cases"
DOOR = CASES / "worlds" / "door_0.4m.toml"
COURIER = CASES / "robots" / "courier.toml"
MAZE = "hdcsim/Maze-v0"
KEYS = "wheel_radius_m", "track_m", "radius_m", "mass_kg", "max_speed_m_s"
TINY = dict(zip(KEYS, (0.02, 0.053, 0.037, 0.15, 0.15), strict=True))
HEAVY = dict(zip(KEYS, (0.06, 0.45, 0.5, 110, 1.5), strict=True), height_m=1.1)
ROBOTS = ["pioneer", "turtlebot3", COURIER, TINY, HEAVY]
WALL = """
walls = [{ x_m = 1.6, y_m = 0, length_m = 0.2, width_m = 20 }]
start = { x_m = 0, y_m = 0, heading_deg = 0 }
goal = { x_m = -5, y_m = 0 }
"""


def facing_a_wall(write, robot, world=WALL, **keywords):
    """Returns an environment whose robot is 1.5 m from a wall, and its first observation."""
    env = gymnasium.make(MAZE, world=write(world), robot=robot, start=(0, 0, 0), **keywords)
    return env.unwrapped, env.reset(seed=0)[0]


@pytest.mark.parametrize("choice", ROBOTS)
def test_a_robot_drives_and_turns_as_its_wheels_say(choice):
    robot = load_robot(choice)
    physics = Physics(0.05, robot=robot)
    physics.build(np.empty((0, 5)))

    def rolled():
        states = pybullet.getJointStates(physics._robot, (0, 1), physics._client)
        return [state[0] * robot.wheel_radius for state in states]

    physics.place(Pose(0, 0, 0))
    while sum(rolled()) < 2 * 2:
        before = physics.pose().x
        physics.drive(1, 1)
    assert physics.pose()[:2] == pytest.approx((sum(rolled()) / 2, 0), abs=0.02)
    assert (physics.pose().x - before) / 0.05 == pytest.approx(robot.top_speed, rel=0.01)

    physics.place(Pose(0, 0, 0))
    headings = [0.0]
    while (turn := np.diff(rolled()).item() / robot.track) < 2 * pi:
        physics.drive(-0.5, 0.5)
        headings.append(physics.pose().heading)
    assert np.unwrap(headings)[-1] == pytest.approx(turn, rel=0.01)
    assert np.hypot(*physics.pose()[:2]) < 0.05 * robot.track


@pytest.mark.parametrize(("robot", "nose"), [("turtlebot3", 0.105), (COURIER, 0.1), (HEAVY, 0.5)])
def test_a_wall_stops_the_outline_and_counts_as_a_collision(write, robot, nose):
    env, _ = facing_a_wall(write, robot, model="precise")
    touches = [env.step([1, 1])[4]["collision"] for _ in range(150)]
    assert (touches[0], touches[-1]) == (False, True)
    assert env.pose.x == pytest.approx(1.5 - nose, abs=0.005)


def test_the_sensors_are_where_the_robot_has_them(write):
    sonars = [{"x_m": 0.03, "y_m": 0, "angle_deg": 0}, {"x_m": 0, "y_m": 0.03, "angle_deg": 60}]
    robot = TINY | {"sonars": sonars, "sonar_range_m": 4, "camera_height_m": 0.05}
    _, seen = facing_a_wall(write, robot, lidar={"beams": 2}, vision=True)
    assert 4 * (1 - seen["proximity"]) == pytest.approx([1.47, 3.0], abs=1e-3)
    assert seen["lidar"] == pytest.approx([8, 1.5], abs=1e-3)
    assert seen["depth"][30, 32] == pytest.approx(1.5 - 0.037 / 2, abs=1e-3)
    assert seen["depth"][-1, 32] == pytest.approx(0.05 / (tan(pi / 4) * 63 / 64), rel=1e-3)


def test_a_low_robot_sees_a_low_box_and_drives_under_a_low_table(write):
    box = WALL + "objects = [{ x_m = 1, y_m = 0, height_m = 0.15 }]"
    assert facing_a_wall(write, "turtlebot3", box)[1]["proximity"][0] > 0.6
    assert facing_a_wall(write, "pioneer", box)[1]["proximity"][0] < 0.4

    table = WALL + 'objects = [{ urdf = "table/table.urdf", x_m = 0.8, y_m = 0, scale = 0.45 }]'
    path = write(table)
    low, high = (hdcsim.load_world(path, robot=robot) for robot in ("turtlebot3", "pioneer"))
    assert low.floor.clearance[low.floor.node((0.8, 0))] > 0.2
    assert high.floor.clearance[high.floor.node((0.8, 0))] == 0
    env, _ = facing_a_wall(write, "turtlebot3", table)
    assert not any(env.step([1, 1])[4]["collision"] for _ in range(110))
    assert env.pose.x > 1.1


def test_the_turtlebot_passes_a_door_that_is_too_narrow_for_the_pioneer():
    summary = hdcsim.run("navigate", world=DOOR, robot="turtlebot3").summary
    assert (summary["returned"], summary["collisions"]) == (True, 0)
    with pytest.raises(InputError, match=r"at least 0\.6 m wide"):
        hdcsim.run("navigate", world=DOOR)
    with pytest.raises(InputError, match="with the robot pioneer"):
        gymnasium.make(MAZE, world=hdcsim.load_world(DOOR, robot="turtlebot3"))


def test_a_start_needs_the_room_that_the_robot_turns_in(write):
    gymnasium.make(MAZE, world=write(WALL), robot="turtlebot3", start=(1.38, 0, 0))
    with pytest.raises(InputError, match=r"at least 0\.5 m from every wall"):
        gymnasium.make(MAZE, world=write(WALL), robot=HEAVY, start=(1.1, 0, 0))
    env = gymnasium.make("hdcsim/Navigate-v0", robot=HEAVY)
    for seed in range(3):
        env.reset(seed=seed)
        assert not any(env.step([-0.2, 0.2])[4]["collision"] for _ in range(5))


def test_a_slow_robot_gets_more_time_unless_a_limit_is_given():
    def seconds(**keywords):
        env = gymnasium.make("hdcsim/Navigate-v0", **keywords).unwrapped
        return simulation_of(env).max_steps * env.tick

    assert seconds(robot="turtlebot3") == pytest.approx(seconds() * 0.7 / 0.22, abs=0.05)
    assert seconds(robot="turtlebot3", time_limit=10) == 10


def test_the_top_view_shows_the_robot_s_outline(write):
    def red_area(robot):
        image = facing_a_wall(write, robot, render_mode="rgb_array")[0].render()
        return (np.abs(image - np.array([0xB0, 0x20, 0x20])).max(axis=2) < 60).sum() / 40**2

    assert red_area(HEAVY) == pytest.approx(pi * 0.5**2, rel=0.2)  # an arrow hides a part
    assert red_area(COURIER) == pytest.approx(0.36 * 0.25, rel=0.3)


def test_a_pickle_needs_no_robot_file(write):
    write(COURIER.with_suffix(".urdf").read_text(), "courier.urdf")
    env, _ = facing_a_wall(write, write(COURIER.read_text(), "courier.toml"))
    env.step([1, 0.5])
    saved = pickle.dumps(env)
    for path in Path().iterdir():
        path.unlink()
    twin = pickle.loads(saved)
    for _ in range(20):
        assert twin.step([1, 0.5])[4]["position"] == pytest.approx(
            env.step([1, 0.5])[4]["position"]
        )


@pytest.mark.parametrize("shared", [False, True])
def test_a_vector_environment_drives_the_robot_too(shared):
    envs = gymnasium.make_vec(MAZE, 2, robot=COURIER, shared_physics=shared)
    single = gymnasium.make(MAZE, robot=COURIER)
    envs.reset(seed=0)
    single.reset(seed=1)
    for _ in range(20):
        many, one = envs.step(np.full((2, 2), 0.5))[4], single.step([0.5, 0.5])[4]
    assert many["position"][1] == pytest.approx(one["position"], abs=1e-3)
    envs.close()


@pytest.mark.slow
def test_the_turtlebot_makes_round_trips_in_mazes_with_no_collision():
    for seed in range(3):
        summary = hdcsim.run("navigate", world="random:4x4", robot="turtlebot3", seed=seed).summary
        assert (summary["returned"], summary["collisions"]) == (True, 0)
