"""What is read from a maker's URDF, and what is refused."""

import struct
from itertools import product
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import hdcsim
from hdcsim import InputError
from hdcsim.bundled import DATA
from hdcsim.robots.load import load_robot
from hdcsim.robots.outline import convex_outline, covering_discs, sonars_on_polygon

URDF = (Path(__file__).parent.parent / "cases" / "robots" / "courier.urdf").read_text()
BODY = '<box size="0.36 0.22 0.14"/>'
LEFT_TYRE = '<cylinder radius="0.045" length="0.02"/>'
RIGHT_TYRE = '<cylinder length="0.02" radius="0.045"/>'
SKID = '<box size="0.03 0.03 0.02"/>'
CORNERS_MM = np.array([*product((-180, 180), (-110, 110), (-70, 70))], float)


def courier(*edits, name="courier.urdf", **keys):
    """Writes the courier's URDF with pairs of old and new text, and returns its robot's keys."""
    text = URDF
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return {"urdf": name, "wheel_joints": ["left_joint", "right_joint"], "max_speed_m_s": 1} | keys


def extra_wheels(name):
    parts = (
        f'<joint name="{name}{y}" type="continuous"><parent link="base_link"/><axis xyz="0 1 0"/>'
        f'<child link="{name}{y}"/><origin xyz="-0.1 {y} 0.025"/></joint><link name="{name}{y}"/>'
        for y in (0.125, -0.125)
    )
    return "</robot>", "".join(parts) + "</robot>"


def mesh_file(kind, points):
    """Returns a mesh with these vertices in millimetres. Its faces are of no account."""
    rows = [" ".join(map(str, point)) for point in points]
    if kind == "binary.stl":
        faces = (struct.pack("<12fH", 0, 0, 0, *point, *point, *point, 0) for point in points)
        return b"solid all the same".ljust(80) + struct.pack("<I", len(points)) + b"".join(faces)
    if kind == "text.STL":
        return ("solid a\nouter loop\n" + "".join(f" vertex {row}\n" for row in rows)).encode()
    if kind == "plain.obj":
        return "".join(f"v {row}\nvn 900 900 900\n" for row in rows).encode()
    # Stored in centimetres, turned and shifted. The scene's nodes undo that.
    stored = " ".join(f"{y / 10} {(50 - x) / 10} {z / 10}" for x, y, z in points)
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema">
        <asset><unit meter="10"/></asset><library_geometries><geometry id="g"><mesh>
        <source id="p"><float_array>{stored}</float_array></source>
        <vertices><input semantic="POSITION" source="#p"/></vertices></mesh></geometry>
        </library_geometries><library_visual_scenes><visual_scene><node><translate>5 0 0</translate>
        <node><rotate>0 0 1 90</rotate><instance_geometry url="#g"/></node></node></visual_scene>
        </library_visual_scenes></COLLADA>""".encode()


def mesh(name):
    return f'<mesh filename="{name}" scale="0.001 0.001 0.001"/>'


def extent(robot):
    return [*np.min(robot.polygon, axis=0), *np.max(robot.polygon, axis=0)]


def test_the_dimensions_are_read_from_the_middle_of_the_axle():
    robot = load_robot(courier())
    sizes = robot.wheel_radius, robot.track, robot.mass, robot.height, robot.lidar_height
    assert sizes == pytest.approx((0.045, 0.25, 4.0, 0.19, 0.175), abs=1e-4)
    assert extent(robot) == pytest.approx([-0.26, -0.135, 0.1, 0.135], abs=1e-3)
    assert (robot.turning_radius, robot.warnings) == (0.29, ())


def test_given_dimensions_replace_those_that_are_read():
    robot = load_robot(courier(mass_kg=9, radius_m=0.3, wheel_radius_m=0.05))
    assert (robot.mass, robot.hull_radius, robot.polygon, robot.wheel_radius) == (9, 0.3, (), 0.05)
    assert robot.track == pytest.approx(0.25)


def test_the_bundled_pioneer_s_urdf_serves_as_a_start():
    keys = courier(wheel_joints=["left_motor", "right_motor"])
    robot = load_robot(keys | {"urdf": DATA / "assets" / "pioneer.urdf"})
    assert (robot.wheel_radius, robot.track, robot.mass) == (0.0975, 0.33, 9)


@pytest.mark.parametrize("kind", ["binary.stl", "text.STL", "plain.obj", "scene.dae"])
def test_meshes_in_a_package_give_the_outline_and_the_wheels(kind):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    tyre = [(45 * np.cos(a), 45 * np.sin(a), z) for a in angles for z in (-10, 10)]
    shapes = {name: mesh(f"package://courier/meshes/{name}_{kind}") for name in ("body", "tyre")}
    edits = BODY, shapes["body"], LEFT_TYRE, shapes["tyre"], RIGHT_TYRE, shapes["tyre"]
    keys = courier(*edits, name="courier/urdf/courier.urdf")
    Path("courier/meshes").mkdir()
    Path(f"courier/meshes/body_{kind}").write_bytes(mesh_file(kind, CORNERS_MM))
    Path(f"courier/meshes/tyre_{kind}").write_bytes(mesh_file(kind, tyre))
    robot = load_robot(keys)
    assert (robot.wheel_radius, robot.warnings) == (pytest.approx(0.045, abs=1e-4), ())
    assert extent(robot) == pytest.approx([-0.26, -0.135, 0.1, 0.135], abs=1e-3)
    Path(f"courier/meshes/body_{kind}").write_bytes(mesh_file(kind, CORNERS_MM * 0.9))
    assert load_robot(keys).urdf_sha256 != robot.urdf_sha256


@pytest.mark.parametrize("content", [None, b"", b"\xff" * 200, b"<COLLADA><node"])
def test_a_collision_mesh_that_cannot_be_read_is_reported_and_stops_nothing(content):
    name = "body.dae" if content and content.startswith(b"<") else "body.stl"
    if content is not None:
        Path(name).write_bytes(content)
    with pytest.warns(UserWarning, match=f"{name}.* may be too small"):
        gymnasium.make("hdcsim/Maze-v0", robot=courier(BODY, mesh(name))).reset()
    assert not load_robot(courier(BODY, mesh(name), radius_m=0.3)).warnings


def test_wheels_with_no_readable_shape_take_their_radius_from_the_floor_or_ask_for_it():
    edits = LEFT_TYRE, mesh("gone.stl"), RIGHT_TYRE, mesh("gone.stl")
    robot = load_robot(courier(*edits))
    assert robot.wheel_radius == 0.045
    assert "taken to be their height" in robot.warnings[0]
    with pytest.raises(InputError, match=r"gone\.stl.*Give wheel_radius_m"):
        load_robot(courier(*edits, "base_footprint", "root"))
    assert not load_robot(courier(*edits, "base_footprint", "root", wheel_radius_m=0.045)).warnings


@pytest.mark.parametrize(
    ("edits", "keys"),
    [
        ((SKID, '<sphere radius="0.01"/>'), {}),
        (('<axis xyz="0 1 0"/>', '<axis xyz="0 -1 0"/>'), {"reversed_joints": ["right_joint"]}),
        (('"continuous">', '"revolute"><limit lower="-1e16" upper="1e16"/>'), {}),
        (('xyz="0 0 0.02"', 'xyz="3 -2 -1"'), {}),
        (('xyz="0.03 0 0.05"', 'xyz="0.08 0 0.05"'), {}),  # its mass is on the axle
        (extra_wheels("caster"), {}),
    ],
)
def test_other_ways_to_write_it_give_the_same_robot(edits, keys):
    usual, other = load_robot(courier()), load_robot(courier(*edits, **keys))
    assert (other.wheel_radius, other.track) == pytest.approx((usual.wheel_radius, usual.track))
    assert extent(other) == pytest.approx(extent(usual))


@pytest.mark.parametrize(
    ("edits", "joints", "cause"),
    [
        ((), ["right_joint", "left_joint"], "are swapped"),
        (('<axis xyz="0 0 1"/>', '<axis xyz="0 0 -1"/>'), None, "'left_joint' is reversed"),
        ((), ["left_joint", "laser_joint"], "its type is 'fixed'"),
        ((), ["left_joint", "rigt"], "no joint 'rigt'.*left_joint, right_joint"),
        ((), ["left_joint", "left_joint"], "needs two joints"),
        ((), ["a", "b", "c", "d"], "supports two driven wheels"),
        (extra_wheels("rear"), None, "rolls on rear0.125, rear-0.125.*not four"),
        (('<axis xyz="0 1 0"/>', '<axis xyz="0 0 1"/>'), None, r"axis is \[0.0, 0.0, 1.0\]"),
        (('"continuous">', '"revolute"><limit lower="-1" upper="1"/>'), None, "after 115°"),
        ((RIGHT_TYRE, '<box size="0.09 0.09 0.02"/>'), None, "not round"),
        (('<origin rpy="1.5708 0 0"/>', ""), None, "not round"),
        ((RIGHT_TYRE, RIGHT_TYRE.replace("45", "4")), None, "radii of 0.045 and 0.04 m"),
        (("0.08 -0.125", "0.02 -0.125"), None, "not on one axle"),
        (("-0.14 0 -0.0095", "-0.14 0 0.05"), None, "cannot stand: it tips backward"),
        (('xyz="0.03 0 0.05"', 'xyz="0.15 0 0.05"'), None, "cannot stand: it tips forward"),
        (('xyz="0.03 0 0.05"', 'xyz="0.03 0.3 0.05"'), None, "cannot stand.*to one side"),
        (('xyz="0 0 0.07"', 'xyz="0 0 0.03"'), None, "'base_link' reaches 20 mm lower"),
        (("-0.14 0 -0.0095", "-0.14 0 -0.04"), None, "'skid' reaches 3. mm lower"),
        (("<gazebo ", '<xacro:arg name="a"/><gazebo '), None, "run `xacro courier.urdf >"),
        (('"0.045"', '"${radius}"'), None, "xacro macros"),
        (('"0.36 0.22 0.14"', '"360 220 0.14"'), None, "in metres"),
        (('"3.5"', '"nan"'), None, "value of a <mass> is 'nan'"),
        (("<mass ", "<weight "), None, "Give mass_kg"),
        (('<child link="skid"/>', '<child link="laser"/>'), None, "child of two joints"),
        (('<child link="skid"/>', '<child link="sled"/>'), None, "'sled', which is no link"),
        (("</robot>", '<link name="stray"/></robot>'), None, "one tree"),
        (("</robot>", ""), None, "not valid XML"),
        (("<robot ", '<!DOCTYPE r [<!ENTITY a "b">]><robot '), None, "XML entity"),
    ],
)
def test_a_faulty_urdf_is_refused_with_the_cause(edits, joints, cause):
    with pytest.raises(InputError, match=cause):
        load_robot(courier(*edits, **{"wheel_joints": joints} if joints else {}))


@pytest.mark.parametrize("seed", range(10))
def test_the_discs_cover_the_outline_and_the_sonars_sit_on_it(seed):
    random = np.random.default_rng(seed)
    points = random.uniform((-0.6, -0.2), (0.2, 0.2), (12, 2)) * random.uniform(0.3, 1, 2)
    wheels = [*product((-0.03, 0.03), (-0.1, 0.1))]
    polygon = convex_outline(np.vstack([points, wheels]))
    corners = np.array(polygon) @ (1, 1j)
    rim = np.linspace(corners, np.roll(corners, 1), 500).ravel()
    radius, centres = covering_discs(polygon)
    assert np.abs(rim[:, np.newaxis] - centres).min(axis=1).max() <= radius + 1e-9
    assert all(np.abs(rim - complex(x, y)).min() < 1e-3 for x, y, _ in sonars_on_polygon(polygon))


def cover(shape, height=0.1):
    """Edits that add a link which is drawn, but has no collision shape."""
    return "</robot>", (
        f'<link name="cover"><visual><geometry>{shape}</geometry></visual></link>'
        '<joint name="cover_joint" type="fixed"><parent link="base_link"/><child link="cover"/>'
        f'<origin xyz="0 0 {height}"/></joint></robot>'
    )


@pytest.mark.parametrize("shape", ['<box size="0.36 0.66 0.14"/>', mesh("cover.obj")])
def test_a_link_that_is_only_drawn_is_reported_if_it_sticks_out(shape):
    Path("cover.obj").write_bytes(mesh_file("plain.obj", CORNERS_MM * (1, 3, 1)))
    (warning,) = load_robot(courier(*cover(shape))).warnings
    assert "'cover' has no <collision>" in warning
    assert not load_robot(courier(*cover(shape), radius_m=0.45)).warnings
    assert not load_robot(courier(*cover(shape, height=0.8))).warnings  # above the walls
    assert not load_robot(courier(*cover(BODY))).warnings


def test_a_lidar_above_the_walls_is_lowered_with_a_warning():
    edits = '"0.05 0 0.155"', '"0.05 0 0.86"'
    robot = load_robot(courier(*edits))
    assert robot.lidar_height == 0.45
    assert "lowered from 0.88 to 0.45 m" in robot.warnings[0]
    chosen = load_robot(courier(*edits, lidar_height_m=0.3))
    assert (chosen.lidar_height, chosen.warnings) == (0.3, ())


def test_a_run_says_what_was_measured():
    notes = hdcsim.run("maze", robot=courier(), duration=0.1).summary["notes"]
    assert "0.36 m long, 0.27 m wide, 0.19 m high, 4 kg, wheel radius 0.045 m" in notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"wheel_separation": 0.25}, "called track_m"), ({"sonars": []}, "'sonars' is empty")],
)
def test_keys_that_are_easy_to_get_wrong_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        load_robot(courier(**keys))
