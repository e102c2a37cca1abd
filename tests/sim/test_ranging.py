"""The compiled rays and images, with PyBullet's own as the oracle."""

from dataclasses import replace
from math import cos, sin

import gymnasium
import numpy as np
import pytest
from PIL import Image

import hdcsim
from hdcsim import InputError
from hdcsim.bullet import Client, pybullet
from hdcsim.envs.base import simulation_of
from hdcsim.sim.client import WALLS
from hdcsim.sim.object_view import bullet_images, projection_matrix
from hdcsim.sim.physics import sonar_fan
from hdcsim.sim.scene import VisualScene
from hdcsim.world.objects import outlines
from hdcsim.world.world import Pose, World

MAZE = "hdcsim/Maze-v0"
LENSES = [True, {"width": 31, "height": 47, "field_of_view_deg": 140, "range_m": 4}]
# A collision box of 10 cm at its origin, and a visual one that reaches far to its side.
WIDE = """<robot name="wide"><link name="a">
<collision><geometry><box size="0.1 0.1 0.6"/></geometry></collision>
<visual><origin xyz="0 -2 0.2"/><geometry><box size="0.3 0.3 0.4"/></geometry></visual>
</link></robot>"""


class Placed(hdcsim.RobotEnv):
    """Starts wherever it is told to, also in a wall."""

    def begin(self):
        return self.wanted

    def score(self, before, after):
        return 0.0, False

    def put(self, pose):
        self.wanted = Pose(*pose)
        return self.reset(seed=0)[0]


def scattered(seed, centre=(0, 0)):
    """Boxes of any size and angle, some overlapping, with the start clear of them."""
    random = np.random.default_rng(seed)
    count = random.choice([3, 30, 300])
    sizes = np.exp(random.uniform(np.log(0.05), np.log([60 / count**0.7, 0.6]), (count, 2)))
    angles = random.uniform(0, np.pi, count) * (random.random(count) < 0.7)
    walls = np.column_stack([random.uniform(-6, 6, (count, 2)) + centre, sizes, angles])
    start = Pose(centre[0] + 25, centre[1], 0)
    return World("scattered", walls, start, (centre[0] + 1.0, centre[1] + 1.0), ())


def poses(world, seed, count):
    """Half of them anywhere, and half at a wall's face or just inside it."""
    random = np.random.default_rng(seed)
    for x, y, _, width, angle in random.choice(world.walls, count):
        side = width / 2 + random.uniform(-0.02, 0.25 if random.random() < 0.5 else 3)
        yield x - side * sin(angle), y + side * cos(angle), random.uniform(-np.pi, np.pi)


def bullet_lidar(env, angles, reach):
    physics = simulation_of(env).physics
    x, y, heading = env.pose.x - physics._x, env.pose.y - physics._y, env.pose.heading
    ends = [(x + reach * cos(heading + a), y + reach * sin(heading + a), 0.1975) for a in angles]
    options = {"collisionFilterMask": WALLS, "physicsClientId": physics._client}
    hits = pybullet.rayTestBatch([(x, y, 0.1975)] * len(ends), ends, **options)
    return reach * np.array([hit[2] for hit in hits])


def bullet_sonars(env):
    physics = simulation_of(env).physics
    options = {"collisionFilterMask": WALLS, "physicsClientId": physics._client}
    rays = sonar_fan(physics.robot)[0].rays.swapaxes(0, 1).tolist()
    hits = pybullet.rayTestBatch(*rays, parentObjectUniqueId=physics._robot, **options)
    return np.array([max(0, 2.1 * hit[2] - 0.1) for hit in hits])


def range_errors(env, observation):
    angles = np.radians(np.arange(-180, 180))
    sonars = 2 * (1 - observation["proximity"]) - bullet_sonars(env)
    return np.abs(sonars), np.abs(observation["lidar"] - bullet_lidar(env, angles, 8))


def share_of_like_pixels(env, observation, scene, client):
    simulation = simulation_of(env)
    lens = next(each.lens for each in simulation.sensors if each.key == "vision")
    scene.arrange(env.world.goal, simulation.physics.placements())
    x, y = np.subtract(env.pose[:2], env.world.goal)
    heading = env.pose.heading
    eye = Pose(x + 0.1 * cos(heading), y + 0.1 * sin(heading), heading)
    rgb, depth = bullet_images(client.id, lens, projection_matrix(lens), eye)
    like_colour = np.abs(rgb.astype(int) - observation["rgb"]).max(axis=2) <= 8
    return np.mean(like_colour & (np.abs(depth - observation["depth"]) <= 0.02))


@pytest.mark.parametrize("centre", [(0, 0), (5e5, -5e6)])
@pytest.mark.parametrize("seed", range(5))
def test_rays_agree_with_pybullet_s(seed, centre):
    env = Placed(world := scattered(seed, centre), lidar=True)
    errors, pressed = [], 0
    for pose in poses(world, seed, 40):
        observation = env.put(pose)
        errors.append(range_errors(env, observation))
        pressed += observation["proximity"].max() == 1
    for each in zip(*errors, strict=True):
        assert np.mean(np.array(each) < 1e-4) >= 0.99
    assert pressed > 3


@pytest.mark.parametrize("vision", LENSES)
@pytest.mark.parametrize(("seed", "centre"), [(0, (0, 0)), (1, (0, 0)), (4, (5e5, -5e6))])
def test_images_agree_with_pybullet_s(seed, centre, vision):
    env, client = Placed(world := scattered(seed, centre), vision=vision), Client(pybullet.DIRECT)
    scene = VisualScene(client.id, world, world.goal)
    at_the_goal = (world.goal[0] - 0.9, world.goal[1], 0.1)
    for pose in (*poses(world, seed, 12), at_the_goal):
        assert share_of_like_pixels(env, env.put(pose), scene, client) >= 0.97


def test_every_sensor_agrees_among_objects_also_after_they_are_pushed():
    env = gymnasium.make(MAZE, world="room", model="precise", lidar=True, vision=True).unwrapped
    client = Client(pybullet.DIRECT)
    scene = VisualScene(client.id, env.world, env.world.goal)
    errors, moved = [], 0
    for seed, start in enumerate(
        [(1.9, 1.7, 0.2), (1.6, 3.6, 0), (4, 5.2, 0.1), "random", "random"]
    ):
        env.reset(seed=seed, options={"start": start})
        before = env.object_poses
        for step in range(40):
            observation, *_ = env.step((0.5, 0.6))
            errors.append(range_errors(env, observation))
            if step % 13 == 0:
                assert share_of_like_pixels(env, observation, scene, client) >= 0.97
        moved += np.abs(env.object_poses - before).max() > 0.3
    for each in zip(*errors, strict=True):
        assert np.mean(np.array(each) < 1e-4) >= 0.99
    assert moved >= 3


def test_pybullet_is_asked_only_about_what_can_meet_an_object(write, monkeypatch):
    def counted(name):
        original = getattr(pybullet, name)
        monkeypatch.setattr(
            pybullet, name, lambda *a, **k: (calls.append((name, a[0])), original(*a, **k))[1]
        )

    text = "start = {x_m=0, y_m=0}\ngoal = {x_m=0, y_m=1}\nobjects = [{x_m=3, y_m=0}]\n"
    walls = "walls = [{x_m=5, y_m=0, length_m=0.2, width_m=4}]"
    env, calls = Placed(write(text + walls, "a.toml"), lidar=True, vision=True), []
    counted("rayTestBatch")
    counted("getCameraImage")
    assert env.put((0, 0, 0))["lidar"][180] == pytest.approx(2.8, abs=0.002)
    (_, starts), (image, _) = calls
    assert (len(starts), image) == (9, "getCameraImage")  # it spans ±4°
    calls.clear()
    env.put((0, 0, np.pi))  # facing away
    assert [name for name, _ in calls] == ["rayTestBatch"]
    calls.clear()
    env.put((6, 0, np.pi))  # behind the wall
    assert calls == []


def test_what_shows_above_a_wall_or_beside_a_urdf_s_collision_shape_is_seen(write):
    write(WIDE, "wide.urdf")
    text = """start = {x_m=0, y_m=0}\ngoal = {x_m=0, y_m=1}
walls = [{x_m=-2, y_m=0, length_m=0.2, width_m=4}]
objects = [{x_m=-4, y_m=0, height_m=1.5, colour="red"},
           {urdf="wide.urdf", x_m=1, y_m=2, colour="blue"}]"""
    env = Placed(write(text, "a.toml"), vision=True)
    red, _, blue = env.put((0, 0, np.pi))["rgb"].astype(int).T
    assert (red - blue > 80).sum() > 10
    red, _, blue = env.put((0, 0, 0))["rgb"].astype(int).T
    assert (blue - red > 80).sum() > 100


def test_vision_takes_a_second_client_only_for_objects():
    def clients_of(world):
        with gymnasium.make(MAZE, world=world, vision=True) as env:
            env.reset()
            held = sum(map(pybullet.isConnected, range(200)))
        return held - sum(map(pybullet.isConnected, range(200)))

    assert (clients_of("maze"), clients_of("room")) == (1, 2)


@pytest.mark.parametrize(("beams", "field"), [(360, 360), (7, 100), (1, 30), (10_000, 270)])
def test_each_beam_points_where_the_manual_says(beams, field):
    lidar = {"beams": beams, "field_of_view_deg": field, "range_m": 6}
    env = Placed("arena", lidar=lidar)
    observation = env.put((1, 2, 0.3))
    angles = np.radians(field) * (np.arange(beams) / beams - 0.5)
    directions = np.array([np.cos(angles + 0.3), np.sin(angles + 0.3)])
    to_walls = (5.9 * np.sign(directions) - [[1], [2]]) / directions
    assert observation in env.observation_space
    assert observation["lidar"] == pytest.approx(to_walls.min(axis=0).clip(0, 6), abs=1e-5)
    assert np.array_equal(env.cast_rays(angles, 6), observation["lidar"])


def test_rays_along_the_axes_into_corners_and_in_a_world_with_no_walls():
    env = Placed("arena")
    env.put((0, 0, 0))
    ranges = env.cast_rays(np.arange(8).reshape(2, 4) * np.pi / 4, 50)
    assert ranges == pytest.approx(np.tile([5.9, 5.9 * 2**0.5], (2, 2)), abs=1e-5)
    assert (env.cast_rays(0, 3), env.cast_rays([], 3).shape) == (3, (0,))
    bare = Placed(replace(env.world, walls=outlines([])), lidar=True, vision=True)
    assert set(bare.put((0, 0, 0))["lidar"]) == {8}


def test_the_lidar_s_noise_is_on_echoes_alone():
    exact = Placed("arena", lidar={"range_m": 7}).put((0, 0, 0))["lidar"]
    noisy = Placed("arena", lidar={"range_m": 7, "noise_m": 0.03}).put((0, 0, 0))["lidar"]
    assert set(noisy[exact == 7]) == {7}
    assert np.std((noisy - exact)[exact < 6.8]) == pytest.approx(0.03, rel=0.15)


@pytest.mark.parametrize(
    ("lidar", "words"),
    [
        ({"beams": 1_000_000}, "beams' should be less than or equal to 10000"),
        ({"beams": 0}, "beams"),
        ({"beams": 2.5}, "beams"),
        ({"field_of_view_deg": 400}, "field_of_view_deg"),
        ({"range_m": float("inf")}, "range_m"),
        ({"noise_m": -1}, "noise_m"),
        ({"rays": 10}, "Choose from"),
        (360, "should be a table"),
    ],
)
def test_bad_lidar_settings_are_refused(lidar, words):
    with pytest.raises(InputError, match=words):
        gymnasium.make(MAZE, lidar=lidar)


def test_bad_rays_are_refused():
    env = Placed("arena")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.cast_rays([0], 1)
    env.put((0, 0, 0))
    for angles, reach in (
        ([np.nan], 1),
        ("left", 1),
        (np.zeros(10**6), 1),
        ([0], 0),
        ([0], np.inf),
    ):
        with pytest.raises(InputError, match=r"finite angles|max_range"):
            env.cast_rays(angles, reach)


def test_the_scan_is_drawn_on_the_walls_in_the_top_view_and_the_video():
    def echoes(image):
        red, green, blue = np.array(image, int).transpose(2, 0, 1)
        return np.nonzero((red > 190) & (green < 70) & (blue > 70) & (blue < 130))

    env = Placed("arena", render_mode="rgb_array", lidar={"range_m": 4})
    env.put((3, 0, 1))  # only the right wall is in range
    rows, columns = echoes(env.render())
    assert len(rows) > 100
    assert (columns - 240) / 480 * 12.6 == pytest.approx(5.9, abs=0.08)
    counts = []
    for lidar in (False, True):
        hdcsim.run(duration=0.2, settings={"lidar": lidar}, video="a.gif", overwrite=True)
        counts.append(len(echoes(Image.open("a.gif").convert("RGB"))[0]))
    assert counts[1] > counts[0] + 100


def test_a_wall_s_end_overhangs_by_a_millimetre_and_a_long_one_s_by_little_more():
    for length, miss, stopped in ((10, 0.0005, True), (10, 0.002, False), (1500, 0.02, False)):
        wall = np.array([[2.05, -miss - length / 2, 0.1, length, 0]])
        env = Placed(World("end", np.vstack([wall, [-9, 9, 1, 1, 0]]), Pose(0, 0, 0), (0, 1), ()))
        env.put((0, 0, 0))
        assert env.cast_rays(0, 8) == pytest.approx(2 if stopped else 8)


@pytest.mark.parametrize(("height", "is_seen"), [(1.7, True), (0.1, False)])
def test_rays_meet_a_walking_cylinder_exactly(write, height, is_seen):
    world = write(f"""
        start = {{ x_m = 0, y_m = 0 }}
        goal = {{ x_m = -5, y_m = 0 }}
        [[objects]]
        shape = "cylinder"
        x_m = 2
        y_m = 0
        radius_m = 0.3
        height_m = {height}
        path = [{{ x_m = 2, y_m = 9 }}]
    """)
    env = gymnasium.make("hdcsim/Maze-v0", world=world, start=(0, 0, 0)).unwrapped
    env.reset(seed=0)
    for _ in range(10):
        env.step([0, 0])
    angles = np.radians(np.arange(-180, 180))
    ranges = env.cast_rays(angles, 8)
    ends = complex(*env.pose[:2]) + ranges * np.exp(1j * (angles + env.pose.heading))
    centre = complex(*env.object_poses[0, :2])
    assert centre.imag > 0.1
    assert np.count_nonzero(ranges < 8) == pytest.approx(17 * is_seen, abs=1)
    assert np.abs(ends[ranges < 8] - centre) == pytest.approx(0.3, abs=1e-6)
    assert (ranges[ranges < 8] < abs(centre)).all()
