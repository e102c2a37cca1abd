"""Files and pickles written by the first release. They must open in every later one."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import hdcsim

KEPT = Path(__file__).parent / "version_1"


def unpickled(name):
    return pickle.loads((KEPT / f"{name}.pickle").read_bytes())


def saved(path):
    return json.loads((KEPT / path).read_text())


def test_a_network_and_its_state_go_on():
    restored = hdcsim.HeadDirectionNetwork("precise")
    restored.set_state(unpickled("state"))
    for network in (unpickled("network"), restored):
        assert network.step(0.3, 1.0) == pytest.approx(-3.09316675, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "action", "position", "heading"),
    [
        ("env", (0.2, 0.25), (9.97951, 10.16266), 2.529305),
        ("compass", (-0.2, 0.3), (-0.06839, -2.04953), 0.076420),
        ("unstarted", (0.2, 0.25), (4.02976, 1.06675), 1.660733),
    ],
)
def test_an_environment_goes_on(name, action, position, heading):
    with unpickled(name) as env:
        if name == "unstarted":
            env.reset(seed=3)
        for _ in range(20):
            observation, *_, info = env.step(action)
        assert observation in env.observation_space
        assert info["position"] == pytest.approx(position, abs=1e-5)
        assert info["decoded_heading"] == pytest.approx(heading, abs=1e-6)
        with gymnasium.make(env.spec) as fresh:
            assert np.array_equal(env.reset(seed=1)[0]["hdc"], fresh.reset(seed=1)[0]["hdc"])
        gymnasium.make_vec(env.unwrapped.spec, 1).close()


def holds(now, before):
    """Later versions may add keys, at any depth."""
    if isinstance(before, dict):
        return all(holds(now[key], value) for key, value in before.items())
    return now == before


def test_a_run_is_repeated_row_for_row():
    result, earlier = hdcsim.run(KEPT / "run"), saved("run/summary.json")
    log = np.genfromtxt(KEPT / "run/log.csv", delimiter=",", names=True)
    for column in log.dtype.names:
        assert result.log[column] == pytest.approx(log[column], abs=1e-3)
    assert set(result.summary) >= set(earlier)
    assert holds(result.summary["settings"], earlier["settings"])
    assert hdcsim.replay(KEPT / "run/log.csv").summary["samples"] == len(log)


def test_a_sweep_is_resumed():
    shutil.copytree(KEPT / "sweep", "out")
    summary = hdcsim.sweep(
        "maze",
        world="arena",
        duration=5,
        settings={"until": "duration"},
        vary={"model": ["paper", "precise"]},
        seeds=3,
        out="out",
        plot=False,
    ).summary
    assert (summary["resumed"], summary["runs"]) == (6, saved("sweep/summary.json")["runs"])
    with (KEPT / "sweep/sweep.csv").open() as earlier, Path("out/sweep.csv").open() as now:
        assert list(csv.reader(earlier)) == list(csv.reader(now))


@pytest.mark.parametrize("path", ["calibration.json", "text/calibration.json"])
def test_a_calibration_is_applied(path):
    reading = 20 * saved(path)["scale"] + saved(path)["bias_deg_s"]
    log = ["t (s),gz (dps)", *(f"{time},{reading}" for time in (0, 0.5, 1))]
    summary = hdcsim.replay(log, calibration=KEPT / path).summary
    assert summary["baseline"]["net_turn_deg"] == pytest.approx(20)


@pytest.mark.parametrize("source", ["scenario.toml", "summary.json"])
def test_a_scenario_with_its_own_world_is_repeated(source):
    expected = saved("text/summary.json")["net_turn_deg"]
    summary = hdcsim.run(KEPT / "text" / source).summary
    assert summary["net_turn_deg"] == pytest.approx(expected, abs=0.01)
