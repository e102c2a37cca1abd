"""The maze experiment through the plain Gymnasium loop: to the centre and back."""

from math import degrees

import gymnasium

import hdcsim

env = gymnasium.make("hdcsim/Maze-v0", world="maze", model="paper", round_trip=True)
controller = hdcsim.Braitenberg()
observation, info = env.reset(seed=0)
errors, terminated, truncated = [], False, False
while not (terminated or truncated):
    observation, reward, terminated, truncated, info = env.step(controller(observation))
    errors.append(abs(degrees(info["heading_error"])))
env.close()

print(f"Reached the centre: {info['reached_goal']}. Returned: {info['returned']}.")
print(f"Heading error over {len(errors)} ticks: {max(errors):.3f}° at most.")
