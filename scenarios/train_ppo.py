"""Trains PPO on hdcsim/Compass-v0, with and without its sense of direction, and scores both.

Needs the `rl` extra. Exits with 1 if PPO stays under 80% of the scripted pilot, or under twice
what it reaches with those inputs masked.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium.wrappers import FlattenObservation, TransformObservation

import hdcsim
from hdcsim.errors import import_extra
from hdcsim.output.files import write_json
from hdcsim.output.folders import result_folder
from hdcsim.plots.panels import figure
from hdcsim.style import BASELINE, DECODED, TRUE

COMPASS_INPUTS = ("heading", "hdc", "yaw_rate")
FRESH_SEEDS = range(10**6, 10**6 + 100)  # training never starts from these
ENVIRONMENTS, ROLLOUT = 8, 400
RUNS = {"PPO": False, "PPO, masked": True}


def make_env(masked: bool) -> gymnasium.Env:
    def mask(observation: dict) -> dict:
        return observation | {key: np.zeros_like(observation[key]) for key in COMPASS_INPUTS}

    env = gymnasium.make("hdcsim/Compass-v0")
    return FlattenObservation(TransformObservation(env, mask, None) if masked else env)


def mean_return(env: gymnasium.Env, policy) -> float:
    total = 0.0
    for seed in FRESH_SEEDS:
        (observation, _), truncated = env.reset(seed=seed), False
        while not truncated:
            observation, reward, _, truncated, _ = env.step(policy(observation))
            total += reward
    return total / len(FRESH_SEEDS)


def train(name: str, seed: int, steps: int) -> dict:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    torch.set_num_threads(1)
    started, masked = time.perf_counter(), RUNS[name]
    envs = make_vec_env(lambda: make_env(masked), ENVIRONMENTS)
    agent = PPO(
        "MlpPolicy",
        envs,
        n_steps=ROLLOUT,
        batch_size=400,
        learning_rate=lambda remaining: 1e-3 * remaining,
        gamma=0.95,
        gae_lambda=0.9,
        policy_kwargs={"log_std_init": -0.5},
        seed=seed * ENVIRONMENTS,  # each environment takes the next seed
        device="cpu",
    ).learn(steps)
    minutes = (time.perf_counter() - started) / 60
    episodes = np.array(envs.env_method("get_episode_rewards"))
    score = mean_return(make_env(masked), lambda seen: agent.predict(seen, deterministic=True)[0])
    print(f"{name}, seed {seed}: {score:.2f} m after {minutes:.1f} min", flush=True)
    curve = episodes.mean(axis=0).tolist()
    return {"name": name, "seed": seed, "return_m": score, "minutes": minutes, "curve_m": curve}


def draw(path: Path, runs: list[dict], scripted: float, steps: int) -> None:
    with figure(path, 7, 3.6, pdf=False) as drawing:
        axes = drawing.subplots()
        axes.axhline(scripted, color=TRUE, linestyle="--", label="scripted pilot")
        for run in runs:
            window = min(10, len(run["curve_m"]))
            curve = np.convolve(run["curve_m"], np.ones(window) / window, "valid")
            done = np.linspace(0, steps / 1000, len(run["curve_m"]) + 1)[window:]
            colour = BASELINE if RUNS[run["name"]] else DECODED
            axes.plot(done, curve, color=colour, label=None if run["seed"] else run["name"])
        axes.set(xlabel="Training steps (thousands)", ylabel="Return while training (m)")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="agents of each kind (default 1)")
    parser.add_argument("--steps", type=int, default=800_000, help="for each (default 800,000)")
    parser.add_argument("--out", default=True, help="by default, a new folder in results/")
    options = parser.parse_args()
    if options.seeds < 1 or options.steps < 1:
        parser.error("--seeds and --steps must be at least 1")
    import_extra("stable_baselines3", "rl", "Training")

    with result_folder(options.out, "ppo", overwrite=False) as folder:
        scripted = mean_return(gymnasium.make("hdcsim/Compass-v0"), hdcsim.CompassPilot())
        print(f"Scripted pilot: {scripted:.2f} m. Training takes some minutes...", flush=True)
        with ProcessPoolExecutor(len(RUNS)) as pool:
            jobs = [(name, seed) for seed in range(options.seeds) for name in RUNS]
            runs = [
                job.result() for job in [pool.submit(train, *job, options.steps) for job in jobs]
            ]
        write_json(
            folder / "summary.json", {"format_version": 1, "scripted_m": scripted, "runs": runs}
        )
        draw(folder / "learning.png", runs, scripted, options.steps)

    worst = min(run["return_m"] for run in runs if not RUNS[run["name"]])
    best_masked = max(run["return_m"] for run in runs if RUNS[run["name"]])
    print(f"PPO reaches {worst / scripted:.0%} of the scripted pilot. Results: {folder}")
    return int(worst < 0.8 * scripted or worst < 2 * best_masked)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except hdcsim.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
