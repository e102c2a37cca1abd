from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from hdcsim import InputError, load_world
from hdcsim.world.geometry import boxes_from_cells, clearance

PLAN = """\
+---+---+---+
| G         |
+---+---+   +
| S         |
+---+---+---+
"""
GRID = "type octile\nheight 3\nwidth 4\nmap\n....\n@@T.\n....\n"
ROS = "image: map.png\nresolution: 0.5\norigin: [10, 20, {yaw}]\nnegate: {negate}\n"
ROS += "occupied_thresh: 0.65\nfree_thresh: 0.196\n"


def blocked(world, x, y):
    return clearance(world.walls, x, y) == 0


def test_a_plan_s_walls_places_and_route(write):
    world = load_world(write(PLAN))
    assert (world.start, world.goal, len(world.walls)) == ((0.8, 0.8, 0), (0.8, 2.4), 5)
    assert [blocked(world, x, 1.6) for x in (0.8, 2.4, 4.0)] == [True, True, False]
    assert 5.5 < world.to_goal.remaining(0.8, 0.8) < 6.8  # around the wall, not through it


@pytest.mark.parametrize("text", [PLAN, GRID, f'plan = """\n{PLAN}"""\n'])
@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace("\n", "  \r"), "utf-16"),
        (lambda text: f"# Größe\n\n{text}\n\n", "cp1252"),
    ],
)
def test_saving_habits_and_file_names_change_nothing(write, text, change, encoding):
    original, saved = load_world(write(text)), load_world(write(change(text), "odd.yaml", encoding))
    assert np.array_equal(original.walls, saved.walls)
    assert (original.start, original.goal) == (saved.start, saved.goal)


def test_a_grid_is_scaled_framed_and_given_places(write):
    world = load_world(write(GRID))
    assert [blocked(world, 1.4 * x, 1.4 * 1.5) for x in (-0.5, 0.5, 2.5, 3.5, 4.5)] == [
        1,
        1,
        1,
        0,
        1,
    ]
    assert len(world.notes) == 2
    assert min(clearance(world.walls, *place) for place in (world.start[:2], world.goal)) > 0.5
    assert world.to_goal.remaining(*world.start[:2]) > 7


@pytest.mark.parametrize(("negate", "yaw"), [(0, 0), (1, 0), (0, 1.0)])
def test_ros_thresholds_negate_and_origin(write, negate, yaw):
    pixels = np.full((6, 8), 254, np.uint8)
    pixels[0, :3] = 0, 205, 206  # occupied, unknown, and only just free
    Image.fromarray(255 - pixels if negate else pixels).save("map.png")
    world = load_world(write(ROS.format(negate=negate, yaw=yaw)))
    top_row = [10 + 20j + complex(x, 2.75) * np.exp(1j * yaw) for x in (0.25, 0.75, 1.25)]
    assert [blocked(world, point.real, point.imag) for point in top_row] == [True, True, False]
    start = (complex(*world.start[:2]) - 10 - 20j) * np.exp(-1j * yaw)
    assert 0 < start.real < 4
    assert 0 < start.imag < 3


@pytest.mark.parametrize("seed", range(5))
def test_merged_boxes_cover_exactly_the_blocked_cells(seed):
    cells = np.random.default_rng(seed).random((9, 13)) < 0.5
    boxes = boxes_from_cells(cells, 1.0)
    found = [[clearance(boxes, x + 0.5, 8.5 - y) == 0 for x in range(13)] for y in range(9)]
    assert np.array_equal(found, cells)
    assert len(boxes_from_cells(np.ones((50, 50), bool), 1.0)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_generated_maze_is_seeded_and_has_one_way_between_cells(seed):
    world = load_world("random:6x4", seed=seed)
    assert np.array_equal(world.walls, load_world(f"random:6x4:{seed}", seed=99).walls)
    assert not np.array_equal(world.walls, load_world("random:6x4", seed=seed + 1).walls)
    centres = [(1.6 * x + 0.8, 1.6 * y + 0.8) for x in range(6) for y in range(4)]
    doors = sum(not blocked(world, x + dx, y + 0.8 - dx) for x, y in centres for dx in (0, 0.8))
    assert doors == len(centres) - 1
    assert len({world.floor.regions[world.floor.node(centre)] for centre in centres}) == 1


def test_the_bundled_maze_is_one_path_with_as_many_left_turns_as_right():
    world, turns = load_world("maze"), []
    cell, way = complex(*world.start[:2]), 1j
    assert (cell, world.goal) == (10.4 + 0.8j, (5.6, 5.6))
    for _ in range(48):
        doors = {turn: cell + 0.8 * way * turn for turn in (1, 1j, -1j)}
        (turn,) = (turn for turn, door in doors.items() if not blocked(world, door.real, door.imag))
        way *= turn
        cell += 1.6 * way
        turns.append(turn)
    assert cell == pytest.approx(5.6 + 5.6j)
    assert turns.count(1j) == turns.count(-1j) == 13


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAN.replace("| S  ", "| S "), "Line 4"),
        (PLAN.replace("G", "X"), "Line 2, column 3"),
        (PLAN.replace("G", "S"), "second S"),
        (PLAN.replace("+   +", "+---+"), "goal at x = 0.80 m, y = 2.40 m cannot be reached"),
        (PLAN[:-14], "no bottom edge"),
        (GRID.replace("@@T.", "@@T"), "Line 6 has 3 cells"),
        (GRID.replace("T", "?"), "Line 6, column 3"),
        (GRID.replace("height 3", "height 4"), "3 rows"),
        (GRID.replace("width 4", "width 99999"), "limit"),
        (ROS.format(negate=0, yaw=0), "map.png does not exist"),
        (ROS.format(negate=0, yaw=0).replace("0.5", "fine"), "resolution"),
        (ROS.format(negate=0, yaw=0).replace("map.png", "file.txt"), "cannot be used"),
        (f'start = {{x_m = 1.6, y_m = 1.6}}\nplan = """\n{PLAN}"""', "start at .* inside a wall"),
        ("walls = [{x_m = 0, y_m = 0, lenght_m = 1}]", "Did you mean 'walls.0.length_m'"),
        ("format_version = 2", "Upgrade"),
        ("start = {x_m = 0, y_m = 0}\ngoal = {x_m = 1e6, y_m = 0}", "limit"),
        ("", "not an hdcsim world"),
    ],
)
def test_a_faulty_world_is_named_with_the_place(write, text, words):
    with pytest.raises(InputError, match=words):
        load_world(write(text))


@pytest.mark.parametrize("name", ["mase", "gone.toml", "random", "random:1x9", "random:101x3"])
def test_an_unknown_world_is_never_replaced_by_another(name):
    with pytest.raises(InputError, match=name):
        load_world(name)


def test_yaml_tags_run_nothing(write):
    text = ROS.format(negate=0, yaw="!!python/object/apply:os.mkdir [made]")
    with pytest.raises(InputError):
        load_world(write(text))
    assert not Path("made").exists()


@pytest.mark.parametrize("name", ["random:3x3:1", "room"])
def test_route_lengths_are_those_of_scipy_s_dijkstra(name):
    world = load_world(name)
    floor = world.floor
    nodes = np.argwhere(floor.regions > 0)
    tree = KDTree(nodes)
    graph = tree.sparse_distance_matrix(tree, 1.5).tocsr() * floor.spacing
    source = tree.query(floor.node(world.goal))[1]
    lengths = floor.route_lengths(world.goal)
    assert lengths[tuple(nodes.T)] == pytest.approx(dijkstra(graph, indices=source), abs=1e-9)
    assert np.isinf(lengths[floor.regions == 0]).all()
