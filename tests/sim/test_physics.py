import gc
import tracemalloc

import numpy as np
import pytest

from hdcsim import InputError, load_world
from hdcsim.bullet import pybullet
from hdcsim.sensors.gyro import GyroSettings, standalone_gyro
from hdcsim.sim.physics import Physics
from hdcsim.world.geometry import clearance, corners
from hdcsim.world.world import Pose

LEFT = [(166, 27, 10), (148, 78, 30), (114, 119, 50), (69, 136, 90)]
LEFT += [(-157, 136, 90), (-203, 119, 130), (-237, 78, 150), (-255, 27, 170)]
REAL_WORLDS = ["apec2018.txt", "09MM2019C_Cheese.maze", "ieee2016.map", "maze-32-32-4.map"]
REAL_WORLDS += ["turtlebot3_world/map.yaml"]


def robot_in(world, pose=None, tick=0.05, step=None):
    physics = Physics(tick, step)
    physics.build(world.walls)
    physics.place(pose or world.start)
    return physics


def exact_distances(walls, pose):
    """Each ray against each edge of each wall."""
    ends = corners(walls) @ [1, 1j]
    starts, edges = ends.ravel(), (np.roll(ends, 1, axis=1) - ends).ravel()
    for x, y, angle in LEFT + [(x, -y, -angle) for x, y, angle in LEFT[::-1]]:
        sonar = complex(*pose[:2]) + complex(x, y) / 1000 * np.exp(1j * pose.heading)
        to_ray = np.exp(-1j * (pose.heading + np.radians(angle)))
        a, e = (starts - sonar) * to_ray, edges * to_ray
        crossing = a.imag * (a + e).imag < 0
        along = (a.real - a.imag * e.real / np.where(crossing, e.imag, 1))[crossing]
        yield min([2.0, *along[along > 0]])


def check_rays(world):
    physics, random = robot_in(world), np.random.default_rng(0)
    floor = world.floor
    spots = np.argwhere(
        (floor.regions == floor.regions[floor.node(world.goal)]) & (floor.clearance > 0.3)
    )
    for spot in random.choice(spots, 30):
        physics.place(pose := Pose(*floor.position(spot), random.uniform(-3, 3)))
        expected = list(exact_distances(world.walls, pose))
        assert 2 * (1 - physics.proximity()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["maze", "field", "random:5x5:1"])
def test_rays_agree_with_geometry(name):
    check_rays(load_world(name))


@pytest.mark.parametrize("name", REAL_WORLDS)
def test_rays_agree_with_real_maps(data, name):
    check_rays(load_world(data / "worlds" / name))


def test_rays_are_right_far_from_the_origin(write):
    text = "start = {x_m = 500000, y_m = 5e6}\ngoal = {x_m = 500000, y_m = 5000001}\n"
    check_rays(
        load_world(
            write(text + "walls = [{x_m = 500001, y_m = 5e6, length_m = 4, angle_deg = 80}]")
        )
    )


def test_a_sonar_inside_a_wall_reads_contact():
    physics = robot_in(load_world("arena"), Pose(5.9 - 0.12, 0, 0))
    assert physics.proximity()[[0, 15]].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("tick", "step"), [(0.05, None), (0.025, None), (0.05, 0.005), (0.2, None)]
)
@pytest.mark.parametrize(
    ("left", "right"), [(1, 1), (-0.5, -0.5), (0.3, 0.5), (0.1, -0.1), (0, 0.02)]
)
def test_the_wheels_drive_as_their_geometry_says_without_judder(tick, step, left, right):
    physics, poses = robot_in(load_world("arena"), Pose(0, 0, 0), tick, step), []
    for _ in range(round(2 / tick)):
        assert not physics.drive(left, right)
        poses.append(physics.pose())
    dx, dy, turns = np.diff(np.unwrap(poses[len(poses) // 2 :], axis=0), axis=0).T / tick
    assert np.hypot(dx, dy) == pytest.approx(abs(left + right) * 0.6, abs=0.01)
    assert turns == pytest.approx((right - left) * 1.2 / 0.33, abs=0.005)


def test_crashes_neither_topple_nor_tunnel_nor_outlast_a_reset():
    world = load_world("maze")
    physics = robot_in(world)

    def rampage(seed):
        physics.place(world.start)
        actions = (
            np.random.default_rng(seed).uniform(-1.5, 2, (30, 2)).clip(-1, 1).repeat(30, axis=0)
        )
        return np.array([(physics.drive(*action), *physics.pose()) for action in actions])

    first = rampage(0)
    for seed in range(1, 4):
        trace = rampage(seed)
        assert trace[:, 0].any()
        assert min(clearance(world.walls, x, y) for _, x, y, _ in trace) > 0.1
        tilt = pybullet.getBasePositionAndOrientation(physics._robot, physics._client)[1][:2]
        assert np.hypot(*tilt) < 0.02
        assert np.array_equal(rampage(0), first)


def test_a_tick_must_be_a_multiple_of_the_physics_step():
    with pytest.raises(InputError, match=r"0\.05 s.*0\.02 s"):
        Physics(0.05, 0.02)


def test_closing_twice_does_not_cut_off_the_next_user_of_the_id():
    first = Physics(0.05)
    first.close()
    second = robot_in(load_world("arena"))
    first.close()
    del first
    gc.collect()
    assert not second.drive(1, 1)


def test_new_worlds_leave_neither_bodies_nor_memory_behind():
    world = load_world("random:8x8")
    physics = robot_in(world)
    tracemalloc.start()
    for _ in range(50):
        physics.build(world.walls.copy())
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 200_000  # PyBullet alone would keep 50 kB of each
    assert pybullet.getNumBodies(physics._client) == 3


def readings(seed=0, rate=0.0, count=4000, **settings):
    gyro = standalone_gyro(GyroSettings(**settings), seed)
    return np.degrees([gyro.measure(np.radians(rate), 0.01) for _ in range(count)])


def test_each_gyro_fault():
    assert readings(rate=10, bias_deg_s=0.5, scale_error=0.01) == pytest.approx(10.6)
    assert readings(rate=10.03, resolution_deg_s=0.25) == pytest.approx(10)
    assert readings(noise_deg_s=0.1).std() == pytest.approx(0.1, rel=0.05)
    assert np.diff(readings(bias_drift_deg_s=0.2)).std() == pytest.approx(0.02, rel=0.05)


def test_the_bno055_preset_is_seeded_and_within_its_grade():
    parts = np.array([readings(seed, count=400, preset="bno055") for seed in range(30)])
    assert np.array_equal(parts[3], readings(3, count=400, preset="bno055"))
    assert 0.8 < np.abs(parts.mean(axis=1)).max() < 1.02
    assert parts.std(axis=1).mean() == pytest.approx(0.1, rel=0.05)
    assert np.allclose(parts * 16, np.round(parts * 16))
