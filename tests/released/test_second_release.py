"""Files and pickles written by the second release, with what followed after loading them there."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import hdcsim

KEPT = Path(__file__).parent / "version_2"
EXPECTED = json.loads((KEPT / "expected.json").read_text())


@pytest.fixture(params=[False, True], ids=["as released", "pickled again"])
def unpickled(request):
    def load(name):
        loaded = pickle.loads((KEPT / f"{name}.pickle").read_bytes())
        return pickle.loads(pickle.dumps(loaded)) if request.param else loaded

    return load


def close_to(key):
    return pytest.approx(EXPECTED[key], abs=2e-6)


def test_a_network_goes_on(unpickled):
    assert unpickled("network").step(0.3, 0.5) == close_to("network")


def test_a_grid_and_its_state_go_on(unpickled):
    state = unpickled("grid_state")
    restored = hdcsim.GridNetwork(state.spacings)
    restored.set_state(state)
    for grid in (unpickled("grid"), restored):
        assert grid.step((0.1, 0.2), 1) == close_to("grid")


def test_a_navigator_and_its_environment_go_on(unpickled):
    env, navigator, observation = unpickled("navigate")
    for _ in range(20):
        observation, *_, info = env.step(navigator(observation))
    found = [*info["position"], info["decoded_heading"], *observation["position"]]
    assert found == close_to("navigate")
    with gymnasium.make(env.spec) as fresh:
        for each in (env, fresh):
            each.reset(seed=1)
        ours, theirs = env.step([0.2, 0.3]), fresh.step([0.2, 0.3])
    assert data_equivalence(ours, theirs, exact=True)


def test_an_environment_with_vision_and_objects_goes_on(unpickled):
    with unpickled("vision") as env:
        for _ in range(10):
            observation, *_, info = env.step((0.2, 0.25))
    *position, depth = EXPECTED["vision"]
    assert info["position"] == pytest.approx(position, abs=2e-6)
    # That release read its depth from a buffer in single precision.
    assert np.median(observation["depth"]) == pytest.approx(depth, abs=1e-5)
    with np.load(KEPT / "vision_after.npz") as images:
        assert observation["depth"] == pytest.approx(images["depth"], abs=1e-3)
        assert np.abs(observation["rgb"].astype(int) - images["rgb"]).max() <= 1


def test_a_vector_environment_goes_on(unpickled):
    envs = unpickled("vector")
    assert envs.step(np.full((2, 2), 0.3))[4]["decoded_heading"] == close_to("vector")
    envs.close()


def test_a_test_seed_keeps_its_start_and_goal():
    env = gymnasium.make("hdcsim/Navigate-v0", level="clutter")
    observation, info = env.reset(seed=1_000_000)
    found = [*info["position"], info["true_heading"], *observation["target"]]
    assert found == close_to("clutter_seed_1000000")


def test_a_world_with_objects_opens():
    box, cylinder = hdcsim.load_world(KEPT / "objects.toml").objects
    assert (box.pose, box.pushable, box.mass) == ((1.8, 0.8, 0), True, 2)
    assert (cylinder.shape, cylinder.size[0], cylinder.colour) == ("cylinder", 0.6, "teal")


def test_a_run_is_repeated_row_for_row():
    result = hdcsim.run(KEPT / "run", out="out", plot=False)
    log = np.genfromtxt(KEPT / "run/log.csv", delimiter=",", names=True)
    for column in log.dtype.names:
        assert result.log[column] == pytest.approx(log[column], abs=1e-3)
    for name in ("trajectory.tum", "reference.tum"):
        assert np.loadtxt(f"out/{name}") == pytest.approx(np.loadtxt(KEPT / "run" / name), abs=1e-4)
    assert set(result.summary) >= set(json.loads((KEPT / "run/summary.json").read_text()))


def test_a_sweep_is_resumed():
    shutil.copytree(KEPT / "sweep", "out")
    summary = hdcsim.sweep(
        "maze",
        world="arena",
        duration=2,
        model="precise",
        settings={"until": "duration"},
        vary={"network.tau_ms": [10, 20]},
        seeds=2,
        out="out",
        plot=False,
    ).summary
    assert summary["resumed"] == 4
    with (KEPT / "sweep/sweep.csv").open() as earlier, Path("out/sweep.csv").open() as now:
        assert list(csv.reader(earlier)) == list(csv.reader(now))
