"""What every task shares: the robot, its sensors and its head direction cells."""

import warnings
from collections.abc import Mapping, Sequence
from math import ceil, cos, hypot, inf, isfinite, radians, sin
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict

from hdcsim.angles import wrap
from hdcsim.envs import odometry
from hdcsim.envs.keys import KEYS
from hdcsim.envs.overrun import Overrun
from hdcsim.errors import InputError, unknown
from hdcsim.network.custom import CustomModel
from hdcsim.network.factory import GridSettings, make_network, unused_settings
from hdcsim.network.grid.network import GridNetwork
from hdcsim.network.limits import MAX_YAW_RATE
from hdcsim.network.model import Model
from hdcsim.network.network import SUBSTEP, HeadDirectionNetwork
from hdcsim.plugins import Choice
from hdcsim.sensors.gyro import Gyro, GyroSettings
from hdcsim.sensors.landmarks import Camera, CameraSettings
from hdcsim.sensors.rgbd import Eye, VisionSettings
from hdcsim.sensors.sonar import Sonar, SonarSettings
from hdcsim.sensors.wheels import Encoders, WheelSettings
from hdcsim.settings import check, check_switch
from hdcsim.sim.bodies import flat_poses
from hdcsim.sim.physics import Physics
from hdcsim.sim.topview import top_view
from hdcsim.sim.window import Window, may_have_display
from hdcsim.world.endpoints import Endpoints
from hdcsim.world.floor import TURNING_RADIUS
from hdcsim.world.generate import MazeRecipe, YardRecipe, maze_recipe
from hdcsim.world.geometry import clearance
from hdcsim.world.load import load_world
from hdcsim.world.world import Pose, World

Observation = dict[str, np.ndarray]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]
COLLISION_COST = 2.0  # for each second of contact with a wall
_JITTER, _TURN_JITTER = 0.05, radians(5)


class RobotEnv(gymnasium.Env[Observation, np.ndarray]):
    """A task subclasses this, defines `score`, and may override the three methods after it.

    Args:
        world: A bundled name, "random:COLUMNSxROWS[:SEED]", a path, a maze_map, or a World.
        model: A built-in model's name, or a callable that makes your own, or its "MODULE:NAME".
        cells, engine: As for `HeadDirectionNetwork`.
        network: The keys of a scenario's [network] table.
        gyro: A preset's name, or the keys of a scenario's [gyro] table. The default is ideal.
        camera: True, or the keys of a scenario's [camera] table, to use the world's landmarks.
        grid: True, or the keys of a scenario's [grid] table, for grid cells and what they decode.
        sonar, wheels: The keys of a scenario's tables of these names. The defaults are ideal.
        vision: True, or a dict of width, height, field_of_view_deg and range_m, for images.
        start, goal: (x, y, heading) and (x, y), or "random". Options of `reset` too.
        reward_type: "sparse" gives 1 at the step that succeeds, and 0 at all others.
        tick: Seconds in a step.
        substeps: Network substeps in a tick. By default, each lasts 0.5 ms.
        physics_step: Seconds in a PyBullet step. By default the tick, 50 ms at most, or 10 ms
            if objects can be pushed.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 20}  # noqa: RUF012
    observation_space: Any
    _max_rate = np.array(Model.max_rate, np.float32)
    # Defaults that an environment pickled by an earlier release needs too:
    grid: GridNetwork | None = None
    _sonar_settings = SonarSettings()
    _sonar: Sonar | None = None
    _eye: Eye | None = None
    _usual_places = _places = Endpoints()
    _overrun = Overrun(inf)
    _sparse = _succeeded = _ready = _ahead = False

    def __init__(
        self,
        world: str | Path | Sequence[Sequence[int | str]] | World | YardRecipe = "maze",
        model: Choice = "paper",
        render_mode: str | None = None,
        *,
        cells: int = 100,
        engine: str = "fast",
        network: Mapping[str, Any] | None = None,
        gyro: str | Mapping[str, Any] | GyroSettings | None = None,
        camera: bool | Mapping[str, Any] | CameraSettings | None = None,
        grid: bool | Mapping[str, Any] | GridSettings | None = None,
        sonar: Mapping[str, Any] | SonarSettings | None = None,
        wheels: Mapping[str, Any] | WheelSettings | None = None,
        vision: bool | Mapping[str, Any] | None = None,
        start: Sequence[float] | str | None = None,
        goal: Sequence[float] | str | None = None,
        reward_type: str = "dense",
        tick: float = 0.05,
        substeps: int | None = None,
        physics_step: float | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        if reward_type not in ("dense", "sparse"):
            raise unknown("reward type", reward_type, ("dense", "sparse"))
        self._sparse = reward_type == "sparse"
        self._recipe: MazeRecipe | YardRecipe | None = maze_recipe(world)
        if isinstance(world, YardRecipe):
            self._recipe, world = world, world.build(0)
        self.world = world if isinstance(world, World) else load_world(world)
        if not self.world.has_room:
            raise InputError(
                f"World {self.world.name} has no room for the robot, which needs a free circle "
                f"{2 * TURNING_RADIUS} m across. Check the map's resolution and thresholds."
            )
        self._usual_places = Endpoints().updated({"start": start, "goal": goal})
        if not self._recipe or self._recipe.seed is not None:  # so a bad place is refused now
            self.world = self._usual_places.apply_to(self.world, np.random.default_rng(0))
        self._gyro_settings = check(GyroSettings, gyro or {}, "gyro")
        self._camera_settings = check_switch(CameraSettings, camera, "camera")
        if self._camera_settings and not self.world.landmarks:
            self._warn("The world has no landmarks_deg, so the camera corrects nothing.")
        self._sonar_settings = check(SonarSettings, sonar or {}, "sonar")
        self._wheel_settings = check(WheelSettings, wheels or {}, "wheels")
        if grid_settings := check_switch(GridSettings, grid, "grid"):
            self.grid = odometry.grid_for(self.world, grid_settings)
        elif self._wheel_settings != WheelSettings():
            self._warn("Only the grid cells use the wheels' encoders, so add grid=True.")
        if vision_settings := check_switch(VisionSettings, vision, "vision"):
            self._eye = Eye(vision_settings)
        pushing = any(each.pushable for each in self.world.objects)
        self._physics = Physics(tick, physics_step, pushing)
        if substeps is None:
            substeps = ceil(tick / SUBSTEP - 1e-6)
        if substeps < 1 or substeps != int(substeps):
            raise InputError(f"substeps must be a whole number from 1 up, not {substeps}.")
        self.network = make_network(model, cells, engine, network, tick / substeps)
        updated = bool(network) or (cells, engine) != (100, "fast")
        corrections = ["the camera"] if self._camera_settings else []
        for warning in unused_settings(model, self.network, updated, corrections):
            self._warn(warning)
        if isinstance(self.network, HeadDirectionNetwork):
            self._max_rate = np.array(self.network.parameters["max_rate"], np.float32)
        self._overrun = Overrun(self.network.accurate_up_to)
        self.tick, self.render_mode = tick, render_mode
        self.metadata = {**self.metadata, "render_fps": round(1 / tick)}
        if render_mode != "human" and not may_have_display():
            self.metadata["render_modes"] = ["rgb_array"]  # check_env tries each mode listed
        self._window: Window | None = None

        self.action_space = Box(-1, 1, (2,), np.float32)
        self.observation_space = Dict(
            {
                "proximity": Box(0, 1, (16,), np.float32),
                "yaw_rate": Box(-MAX_YAW_RATE, MAX_YAW_RATE, (1,), np.float32),
                "heading": Box(-1, 1, (2,), np.float32),
                **({"hdc": Box(0, 1, (size,), np.float32)} if (size := self.network.cells) else {}),
                **(odometry.grid_spaces(self.grid) if self.grid else {}),
                **(self._eye.spaces() if self._eye else {}),
            }
        )

    def score(self, before: Pose, after: Pose) -> tuple[float, bool]:
        """The reward for a step, before the collision cost, and whether the task has ended."""
        raise NotImplementedError("A task needs score(before, after), returning (reward, ended).")

    def begin(self) -> Pose:
        """Sets up the task for a new episode, and returns the start."""
        if self._places.start:
            return self.world.start
        x, y, heading = self.world.start
        spare = max(0.0, clearance(self.world.obstacles, x, y) - TURNING_RADIUS)
        dx, dy, turn = self.np_random.uniform(-1, 1, 3).tolist()
        reach = min(_JITTER, spare / 2)
        return Pose(x + dx * reach, y + dy * reach, heading + turn * _TURN_JITTER)

    def task_observation(self) -> Observation:
        """Further entries of the observation. Add their spaces to `observation_space` too."""
        return {}

    def task_info(self) -> dict[str, Any]:
        return {}

    @property
    def object_poses(self) -> np.ndarray:
        """The x, y and angle of each of the world's objects, as it is now."""
        self._require_reset("asking for object_poses")
        return flat_poses(self._physics.placements())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        places = self._usual_places.updated(options)
        super().reset(seed=seed)
        # Each part has its own stream, so that changing the gyro does not move the start.
        maze_seed, gyro_seed, camera_seed = self.np_random.integers(2**31, size=3).tolist()
        # A fourth draw would move every seed's start.
        noise_seed, sonar_seed, wheel_seed = (maze_seed + more * 2**31 for more in (1, 2, 3))
        world = self.world.original or self.world
        if self._recipe and self._recipe.seed is None:
            world = self._recipe.build(maze_seed if seed is None else seed)
        self.world, self._places = places.apply_to(world, self.np_random), places
        self._ready = self._ahead = self._succeeded = False
        self._overrun.lost = 0.0
        self._gyro = Gyro(self._gyro_settings, gyro_seed)
        self._camera = self._camera_settings and Camera(
            self._camera_settings, self.world.landmarks, camera_seed
        )
        self._physics.build(self.world.walls, self.world.objects)
        self._physics.place(self.begin())
        self.pose, self.yaw_rate = self._physics.pose(), 0.0
        self.bearings: dict[int, float] = {}
        # The one alignment: like a compass set before a walk, it defines what heading 0 means.
        self.network.reset(self.pose.heading, seed=noise_seed)
        noisy = self._sonar_settings.noise_m > 0
        self._sonar = Sonar(self._sonar_settings, sonar_seed) if noisy else None
        self._collision, self.proximity = False, self._read_sonars()
        self.origin = x, y = self.pose[:2]
        self.target = self.world.goal[0] - x, self.world.goal[1] - y
        if self.grid:
            odometry.check_reach(self.grid, self.target)
            self.grid.reset()
            self._encoders = Encoders(
                self._wheel_settings, wheel_seed, self._physics.wheel_distance()
            )
            self.speed = 0.0
        self._ready = True
        return self._observe(False)

    def step(self, action: np.ndarray) -> Step:
        if self._ahead:  # a vector environment has taken this step, together with others'
            self._ahead = False
        else:
            self._require_reset("step()")
            self._physics.drive(*_wheel_speeds(action))
            self._sense()
            self._think()
        return self._report()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._require_reset("render()")
        scene = self.world, self.pose, self.network.heading, self._physics.proximity()
        if self.render_mode == "rgb_array":
            return top_view(*scene, self._physics.placements())
        self._window = self._window or Window()
        self._window.show(*scene, self._physics.placements(), self.tick)
        return None

    def get_keys_to_action(self) -> dict[tuple[int, ...], np.ndarray]:
        """For `gymnasium.utils.play`."""
        return dict(KEYS)

    def close(self) -> None:
        self._ready = False
        self._physics.close()
        for view in (self._window, self._eye):
            if view:
                view.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def _warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=3)

    def _require_reset(self, use: str) -> None:
        if not self._ready:
            raise gymnasium.error.ResetNeeded(f"Call reset() before {use}, on an open environment.")

    def _sense(self) -> None:
        self._before, self.pose = self.pose, self._physics.pose()
        self._collision, self.proximity = self._physics.touched, self._read_sonars()
        if self.grid:
            self.speed = self._encoders.read(self._physics.wheel_distance(), self.tick)

    def _read_sonars(self) -> np.ndarray:
        proximity = self._physics.proximity()
        return self._sonar.read(proximity) if self._sonar else proximity

    def _think(self) -> None:
        # The mean over the tick. The last instant's rate would miss every change within it.
        true_rate = wrap(self.pose.heading - self._before.heading) / self.tick
        self.yaw_rate = self._gyro.read(true_rate, self.tick)
        if abs(self.yaw_rate) > self._overrun.limit and self._overrun.add(self.yaw_rate, self.tick):
            self._warn(self._overrun.warning(self.network.model))
        if self._camera:
            self.bearings = self._camera.look(self.pose.heading)
        before = self.network.heading
        after = self.network.step(self.yaw_rate, self.tick, landmarks=self.bearings)
        if self.grid:
            odometry.advance(self.grid, self.speed, before, after, self.tick)

    def _report(self) -> Step:
        reward, terminated = self.score(self._before, self.pose)
        observation, info = self._observe(terminated)
        if self._sparse:
            reward = float(info["is_success"] and not self._succeeded)
            self._succeeded |= info["is_success"]
        else:
            reward -= COLLISION_COST * self.tick * self._collision
        return observation, reward, terminated, False, info

    def _observe(self, terminated: bool) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        x, y, true_heading = self.pose
        heading = self.network.heading
        observation = {
            "proximity": self.proximity,
            "yaw_rate": np.array((self.yaw_rate,), np.float32),
            "heading": np.array((cos(heading), sin(heading)), np.float32),
            "hdc": self.network.rates.astype(np.float32) / self._max_rate,
            **self.task_observation(),
        }
        if isinstance(self.network, CustomModel) and len(rates := observation.pop("hdc")):
            observation["hdc"] = rates.clip(0, 1)
        info = {
            "true_heading": true_heading,
            "decoded_heading": heading,
            "heading_error": wrap(heading - true_heading),
            "position": np.array((x, y)),
            "collision": self._collision,
            "is_success": bool(terminated),
            **self.task_info(),
        }
        if self.grid:
            observation |= odometry.grid_observation(self.grid, self.speed, self.target)
            (x0, y0), (dx, dy) = self.origin, self.grid.position
            info["position_error"] = hypot(x0 + dx - x, y0 + dy - y)
        if self._eye:
            observation |= self._eye.look(self.world, self.pose, self._physics.placements())
        return observation, info


def _wheel_speeds(action: Any) -> tuple[float, float]:
    """The action, clipped to its range."""
    try:
        left, right = np.asarray(action).tolist()
        if -1.0 <= left <= 1.0 and -1.0 <= right <= 1.0:
            return left, right
        if isfinite(left) and isfinite(right):
            return max(-1.0, min(1.0, left)), max(-1.0, min(1.0, right))
    except (TypeError, ValueError):
        if type(action) is int and action == 0:  # Gymnasium's play sends it while no key is down
            return 0.0, 0.0
    raise InputError(
        f"An action is two finite numbers, the left and right wheel speed, not {action!r}."
    )
