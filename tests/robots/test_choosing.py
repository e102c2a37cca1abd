"""The robot in files, scenarios, summaries and on the command line."""

import json
import shutil
from pathlib import Path

import gymnasium
import pytest

import hdcsim
from hdcsim import InputError

CASES = Path(__file__).parent.parent / "cases" / "robots"
KEYS = {"wheel_radius_m": 0.04, "track_m": 0.2, "radius_m": 0.15, "mass_kg": 2, "max_speed_m_s": 1}
BRIEF = {"duration": 1, "plot": False}


@pytest.fixture
def scenario(write):
    """A scenario in one folder, which names a robot in another, which names its URDF."""
    shutil.copytree(CASES, "project/robots")
    return write('world = "arena"\nrobot = "robots/courier.toml"', "project/trip.toml")


def edit(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.parametrize(
    ("robot", "cause"),
    [
        ("turtlebot", "Did you mean 'turtlebot3'"),
        ("mine.toml", "mine.toml does not exist"),
        (CASES / "courier.urdf", 'Write one that holds urdf = "courier.urdf"'),
        (3, "a name, a TOML file or a dict"),
        (KEYS | {"trak_m": 1}, "Did you mean 'track_m'"),
        ({"max_speed_m_s": 1}, "'wheel_radius_m' is missing"),
        (KEYS | {"wheel_radius_m": 33}, "'wheel_radius_m' should be less"),
        (KEYS | {"track_m": 0.4}, "outline is only 0.3 m wide"),
        (KEYS | {"wheel_radius_m": 0.2}, "more than its outline's"),
        (KEYS | {"sonars": []}, "at least 1"),
        (KEYS | {"sonars": [{"x_m": 0.5, "y_m": 0, "angle_deg": 0}]}, "Sonar 0 is 0.5 m"),
        (KEYS | {"wheel_joints": ["a", "b"]}, "Add urdf"),
        (KEYS | {"urdf": "gone.urdf", "wheel_joints": ["a", "b"]}, "gone.urdf: There is no such"),
        (KEYS | {"format_version": 2}, "Upgrade hdcsim"),
        (KEYS | {"track_m": 0.05, "max_speed_m_s": 2}, "half a turn in a tick"),
    ],
)
def test_a_bad_robot_is_refused_with_the_cause(robot, cause):
    with pytest.raises(InputError, match=cause):
        gymnasium.make("hdcsim/Maze-v0", robot=robot)


def test_a_summary_repeats_without_the_robot_file_and_notices_an_edited_urdf(scenario):
    first = hdcsim.run(scenario, out="first", **BRIEF)
    assert first.summary["settings"]["robot"]["name"] == "courier"
    Path("project/robots/courier.toml").unlink()
    assert (hdcsim.run("first", **BRIEF).log["x_m"] == first.log["x_m"]).all()
    assert (hdcsim.run("first", robot="pioneer", **BRIEF).log["x_m"] != first.log["x_m"]).any()
    edit("project/robots/courier.urdf", '"3.5"', '"4.5"')
    with pytest.raises(InputError, match=r"another version of .*courier\.urdf"):
        hdcsim.run("first", **BRIEF)


@pytest.mark.parametrize(("name", "old"), [("courier.urdf", "3.5"), ("courier.toml", "0.5")])
def test_a_sweep_does_not_resume_with_an_edited_robot(scenario, name, old):
    options = {"out": "sweep", "jobs": 1, **BRIEF}
    hdcsim.sweep(scenario, **options)
    assert hdcsim.sweep(scenario, **options).summary["resumed"] == 1
    edit(f"project/robots/{name}", old, old + "5")
    with pytest.raises(InputError, match="other results"):
        hdcsim.sweep(scenario, **options)


def test_a_sweep_varies_the_robot_or_one_of_its_keys(write):
    def turned(vary, **options):
        result = hdcsim.sweep(
            write('world = "arena"'),
            vary=vary,
            controller=lambda _: [-0.1, 0.1],
            jobs=1,
            **BRIEF | options,
        )
        return [row["net_turn_deg"] for row in result.summary["runs"]]

    assert turned({"robot": ["pioneer", "turtlebot3"]}) == pytest.approx([41.7, 15.8], rel=0.05)
    tracks = {"robot.track_m": [0.08, 0.16]}
    assert turned(tracks, robot="turtlebot3") == pytest.approx([31.5, 15.8], rel=0.05)


def test_the_command_line_lists_and_takes_robots(cli, write):
    assert list(json.loads(cli("list", "--json").stdout)["robots"]) == ["pioneer", "turtlebot3"]
    words = "run", write('world = "arena"'), "--duration", 1, "--no-plot", "--json"
    assert json.loads(cli(*words, "--robot", "turtlebot3").stdout)["settings"]["robot"] == (
        "turtlebot3"
    )
    refusal = cli(*words, "--set", "robot.mass_kg=5")
    assert (refusal.exit_code, "Pioneer's dimensions are fixed" in refusal.output) == (2, True)
