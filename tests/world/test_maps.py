"""Other people's maps and mazes, as they are really written."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from PIL import Image

import hdcsim
from hdcsim import InputError, load_world
from hdcsim.world.geometry import clearance

CASES = Path(__file__).parents[1] / "cases/maps"
YAML = "image: room.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\n"
YAML += "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
DRAWN = "+---+---+---+\n|       |   |\n+   +---+   +\n|           |\n+---+---+---+\n"
NUM = "0 0 0 0 1 1\n0 1 1 0 0 1\n1 0 1 0 1 0\n1 1 1 1 1 0\n2 0 0 1 1 0\n2 1 1 1 0 1\n"
U_MAZE = [[1, 1, 1, 1, 1], [1, "r", 0, 0, 1], [1, 1, 1, 0, 1], [1, "g", 0, 0, 1], [1, 1, 1, 1, 1]]


def in_the_room(world):
    return all(5 < value < 10 for value in (*world.start[:2], *world.goal))


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("backslash_path", "room.pgm beside the map"),
        ("stale_path", "room.pgm beside the map"),
        ("four_number_origin", "four numbers"),
        ("mode_capital", "was chosen"),
        ("unknown_under_threshold", "Grey 205 was taken for unknown"),
    ],
)
def test_the_robot_stays_in_the_room_of_each_case(name, note):
    result = hdcsim.run(world=CASES / f"{name}.yaml", duration=20, settings={"until": "duration"})
    assert note in result.summary["notes"][0]
    assert all(5 < result.log[key].min() < result.log[key].max() < 10 for key in ("x_m", "y_m"))


@pytest.mark.parametrize(
    "text",
    [
        YAML.replace("room.pgm", "C:\\Users\\me\\ROOM.PGM"),
        YAML.replace("room.pgm", "~nobody/room.png"),
        YAML.replace("room.pgm", "package://robot/maps/old_name.pgm"),
        YAML.replace("0, 0]", "0, -nan]"),
        YAML.replace(", 0]", "]"),
        YAML.replace("[0, 0, 0]", "[0.000, 0.000, 0.000]").replace("0.", "0,"),
        YAML.replace("negate: 0", "negate: 0.0").replace(": ", ":\t"),
        "%YAML:1.0\n---\n" + YAML.replace("negate: 0", "negate: false"),
        YAML.partition("negate")[0],
    ],
)
def test_habits_of_map_savers(write, text):
    shutil.copy(CASES / "room.pgm", "room.pgm")
    assert np.array_equal(
        load_world(write(text, "room.yaml")).walls, load_world(write(YAML, "plain.yaml")).walls
    )


def test_an_unrelated_image_is_not_taken(write):
    shutil.copy(CASES / "room.pgm", "other.pgm")
    with pytest.raises(InputError, match=r"room.pgm does not exist.*other.pgm"):
        load_world(write(YAML))


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P", "I;16"])
@pytest.mark.parametrize("outside", ["unknown", "white", "white through a door", "a leak"])
def test_start_and_goal_are_chosen_inside_the_building(write, outside, mode):
    pixels = np.full((200, 200), 254 if "white" in outside else 205, np.uint8)
    pixels[100:150, 50:100], pixels[102:148, 52:98] = 0, 254
    if outside in ("white through a door", "a leak"):
        pixels[120:132, 98:195] = 254
    image = Image.fromarray(pixels.astype(np.uint16) * 257 if mode == "I;16" else pixels)
    image.convert(mode).save("room.png")
    assert in_the_room(load_world(write(YAML.replace("0.196", "0.25").replace("pgm", "png"))))


def test_grey_is_floor_where_there_is_no_other(write):
    pixels = np.full((60, 60), 205, np.uint8)
    pixels[0, 0] = 254
    Image.fromarray(pixels).save("room.pgm")
    world = load_world(write(YAML.replace("0.196", "0.25")))
    assert world.has_room
    assert "Grey 205 was taken for floor" in world.notes[0]


def test_a_num_file_is_the_maze_that_is_drawn(write):
    world = load_world(write(NUM))
    assert np.array_equal(world.walls, load_world(write(DRAWN)).walls)
    assert (world.start[:2], world.goal, world.notes) == ((0.8, 0.8), (2.4, 2.4), ())


@pytest.mark.parametrize("side", [16, 32])
def test_a_maz_file_is_the_maze_that_it_was_made_from(side):
    made, data = load_world(f"random:{side}x{side}:1"), bytearray()
    for x, y in np.ndindex(side, side):
        middles = [(0.5, 1), (1, 0.5), (0.5, 0), (0, 0.5)]
        walls = [clearance(made.walls, 1.6 * (x + dx), 1.6 * (y + dy)) == 0 for dx, dy in middles]
        data.append(int(np.dot(walls, [1, 2, 4, 8])))
    Path("any.name").write_bytes(data)
    world = load_world("any.name")
    assert np.array_equal(world.walls, made.walls)
    assert (world.start[:2], world.goal) == ((0.8, 0.8), pytest.approx(made.goal))


def test_a_maze_map_is_taken_wherever_a_world_is(write, cli):
    world = load_world(U_MAZE)
    assert (world.start[:2], world.goal) == ((2.1, 4.9), (2.1, 2.1))
    assert [clearance(world.walls, x, 3.5) == 0 for x in (2.1, 3.5, 4.9)] == [True, True, False]
    source = (
        "# [mine]\nU_MAZE = [\n"
        + "".join(f"    {row},\n" for row in U_MAZE).replace("'r'", "R")
        + "]"
    )
    for other in (write(source), json.dumps(U_MAZE), np.array(U_MAZE, object)):
        assert np.array_equal(load_world(other).walls, world.walls)
    assert gymnasium.make("hdcsim/Maze-v0", world=U_MAZE).unwrapped.world.goal == world.goal
    scenario = write(f"duration_s = 1\nworld = {json.dumps(U_MAZE)}")
    first = hdcsim.run(world=U_MAZE, duration=1, out="out", plot=False)
    for again in (scenario, "out"):
        assert np.array_equal(hdcsim.run(again).log["x_m"], first.log["x_m"])
    assert cli("sweep", scenario, "--vary", f"world={U_MAZE},[[0,0]]", "--no-plot").exit_code == 0


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (NUM.replace("1 0 1 0 1 0\n", ""), "no line for the cell 1 0"),
        (NUM + "0 0 1 1 1 1\n", "Line 7 gives cell 0 0 again"),
        (NUM + "0 2 1 1 1\n", "Line 7"),
        (NUM + "99999 0 1 1 1 1\n", "cells a side"),
        ([[1, 0], [1]], "Row 2 has 1 cells"),
        ([[1, 0], [1, 2]], "Row 2 holds '2'"),
        ([1, 0], "list of rows"),
        ("[[1, 0], [0, 0], [1,", "brackets"),
    ],
)
def test_a_faulty_maze_is_named_with_the_place(write, source, words):
    with pytest.raises(InputError, match=words):
        load_world(write(source) if isinstance(source, str) else source)
