"""Scores policies on the test seeds of hdcsim/Navigate-v0, and prints one table.

With --ppo N it also trains N agents with the grid and N without, on the easiest level. That needs
the `rl` extra, and exits with 1 if one stays under 80%, or under twice what a masked one reaches.
"""

import argparse
import sys
import warnings
from cmath import phase, rect
from concurrent.futures import ProcessPoolExecutor

import gymnasium
import numpy as np
from gymnasium.wrappers import TransformObservation

import hdcsim
from hdcsim.errors import import_extra

TASK, LEVELS = "hdcsim/Navigate-v0", ("open", "clutter", "maze", "indoors", "crowd")
SCRIPTED = {  # each row, and what it counts
    "Random": "is_success",
    "Braitenberg": "is_success",
    "Navigator": "is_success",
    "Navigator's episodes with a collision": "collision",
    "Navigator, on plain dead reckoning": "is_success",
}
REPEAT, ENVIRONMENTS = 4, 8


class DeadReckoning(gymnasium.ObservationWrapper):
    """Replaces what the cells decode with plain sums of the same gyro and wheels."""

    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        self.heading, self.place = phase(complex(*observation["heading"])), 0j
        return observation, info

    def observation(self, seen):
        tick = self.unwrapped.tick
        turn = seen["yaw_rate"].item() * tick
        self.place += rect(seen["speed"].item() * tick, self.heading + turn / 2)
        self.heading += turn
        return seen | {"heading": pair(rect(1, self.heading)), "position": pair(self.place)}


def pair(number: complex) -> np.ndarray:
    return np.float32([number.real, number.imag])


def learners_env(masked: bool) -> gymnasium.Env:
    """The agent sees the way to its target in its own frame. Masked, the position reads 0."""

    def features(seen):
        here = 0j if masked else complex(*seen["position"])
        way = (complex(*seen["target"]) - here) / complex(*seen["heading"])
        rest = [abs(way) / 10, seen["target"].any(), *seen["speed"], *seen["yaw_rate"] / 4]
        return np.float32([*pair(way / max(abs(way), 1)), *rest, *seen["proximity"]])

    space = gymnasium.spaces.Box(-10, 10, (22,))
    env = gymnasium.wrappers.RepeatAction(gymnasium.make(TASK), REPEAT)
    return TransformObservation(env, features, space)


def share_with(event: str, env: gymnasium.Env, policy, episodes: int) -> float:
    """Return the share of episodes in which this entry of `info` is ever true."""
    total = 0
    for seed in env.unwrapped.test_seeds[:episodes]:
        (observation, info), ended = env.reset(seed=seed), ()
        env.action_space.seed(seed)
        happened = False
        while not any(ended):
            observation, _, *ended, info = env.step(policy(observation))
            happened |= info[event]
        total += happened
    return total / episodes


def scripted(name: str, level: str, episodes: int, event: str = "is_success") -> float:
    warnings.filterwarnings("ignore", "The navigator stopped")  # the table counts that
    env = gymnasium.make(TASK, level=level)
    policies = {"Random": lambda _: env.action_space.sample(), "Braitenberg": hdcsim.Braitenberg()}
    policy = policies.get(name, hdcsim.Navigator(np.radians(90)))
    return share_with(event, DeadReckoning(env) if "reckoning" in name else env, policy, episodes)


def learnt(masked: bool, seed: int, steps: int, episodes: int) -> float:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    torch.set_num_threads(1)
    agent = PPO(
        "MlpPolicy",
        make_vec_env(lambda: learners_env(masked), ENVIRONMENTS),
        n_steps=256,
        batch_size=256,
        learning_rate=lambda remaining: 1e-3 * remaining,
        gamma=0.95,
        gae_lambda=0.9,
        policy_kwargs={"log_std_init": -0.5},
        seed=seed * ENVIRONMENTS,  # each environment takes the next seed
        device="cpu",
    ).learn(steps // REPEAT)
    return share_with(
        "is_success",
        learners_env(masked),
        lambda seen: agent.predict(seen, deterministic=True)[0],
        episodes,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100, help="test seeds (default all 100)")
    parser.add_argument("--levels", nargs="+", choices=LEVELS, default=LEVELS, help="default all")
    parser.add_argument("--ppo", type=int, default=0, metavar="N", help="agents of each kind")
    parser.add_argument("--steps", type=int, default=400_000, help="for each (default 400,000)")
    options = parser.parse_args()
    if not (1 <= options.episodes <= 100 and options.ppo >= 0 and options.steps >= REPEAT):
        parser.error(f"--episodes is from 1 to 100, --ppo from 0 and --steps from {REPEAT}")
    if options.ppo and "open" not in options.levels:
        parser.error("--ppo trains on the level open, so add that to --levels")
    if options.ppo:
        import_extra("stable_baselines3", "rl", "Training")

    levels = options.levels
    print("| Policy |", " | ".join(levels), "|\n|---|" + "---|" * len(levels), flush=True)
    with ProcessPoolExecutor(2) as pool:
        for name, event in SCRIPTED.items():
            jobs = [pool.submit(scripted, name, level, options.episodes, event) for level in levels]
            print(f"| {name} |", *(f"{job.result():.0%} |" for job in jobs), flush=True)
        if not options.ppo:
            return 0
        rows = [
            [
                pool.submit(learnt, masked, seed, options.steps, options.episodes)
                for seed in range(options.ppo)
            ]
            for masked in (False, True)
        ]
        seeing, masked = ([job.result() for job in jobs] for jobs in rows)
    for name, rates in (("PPO", seeing), ("PPO, with the grid masked", masked)):
        shares = ", ".join(f"{rate:.0%}" for rate in rates)
        print(f"| {name} |", *(f"{shares} |" if level == "open" else "|" for level in levels))
    return int(min(seeing) < 0.8 or min(seeing) <= 2 * max(masked))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except hdcsim.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
