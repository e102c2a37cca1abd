"""Names from users' files, which must not steer the terminal."""

import json
import shutil
import sys
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases"
NAME = "a\x1b[31m\x07\x9b\u202e\nPassed"
ESCAPED = r"a\x1b[31m\x07\x9b\u202e\nPassed"
QUOTED = json.dumps(NAME)
MAP = f"image: {QUOTED}\nresolution: 0.1\norigin: [0, 0, 0]\n"


def is_harmless(result):
    return result.output.replace("\n", "").isprintable()


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_scenario_s_name_is_escaped_in_the_report_and_kept_in_the_summary(cli, command):
    result = cli(command, CASES / "worlds/escape.toml", "--no-plot", "--out", "out")
    assert result.stdout.startswith(r"a\x1b[31mRED\x1b]0;TITLE\x07: ")
    assert json.loads(Path("out/summary.json").read_text())["name"].startswith("a\x1b[31m")


@pytest.mark.parametrize(("image", "status"), [("map.pgm", 0), ("other.pgm", 2)])
def test_a_name_in_a_note_or_an_error_is_escaped(cli, write, image, status):
    shutil.copy(CASES / "maps/room.pgm", image)
    result = cli("run", "maze", "--world", write(MAP, "map.yaml"), "--duration", 1, "--no-plot")
    assert (result.exit_code, ESCAPED in result.output, is_harmless(result)) == (status, True, True)


def test_a_name_among_the_settings_is_escaped(cli, write):
    result = cli("settings", write(r'name = "a\u009b"'))
    assert (r"a\x9b" in result.stdout, is_harmless(result)) == (True, True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such file name")
def test_a_log_s_name_is_escaped_in_a_report_and_a_warning(cli, write, random_turns):
    times, rates, headings = random_turns(30, 300)
    log = write({"t (s)": times, "gz (rad/s)": rates, "yaw (rad)": headings}, f"{NAME}.csv")
    with log.open("a") as file:
        file.write("30,,\n30.01,0,\n")
    assert cli("replay", log, "--no-plot").stdout.startswith(ESCAPED)
    result = cli("calibrate", log)
    assert (f"Warning: {ESCAPED}" in result.stderr, is_harmless(result)) == (True, True)


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_traceback_keeps_its_lines_but_no_other_control(cli, write, monkeypatch, command):
    monkeypatch.setattr(sys, "path", sys.path[:])
    write(f"def fail(observation):\n    raise ValueError({NAME!r})", f"loud_{command}.py")
    result = cli(command, "maze", "--controller", f"loud_{command}:fail", "--no-plot")
    assert ("\nValueError: a\\x1b" in result.stderr, is_harmless(result)) == (True, True)
