"""Drives the robot through one scenario, and sums up how it went."""

import signal
import time
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdcsim.analysis.estimates import (
    HeadingEstimate,
    PositionEstimate,
    dead_reckon,
    length,
    velocities,
)
from hdcsim.analysis.recording import Recorder, RunRecording, Snapshots, cell_recorder
from hdcsim.controllers.factory import make_controller
from hdcsim.controllers.navigator.navigator import Navigator
from hdcsim.envs.maze import MazeEnv
from hdcsim.errors import BumpCollapsedError, InputError, collapsed
from hdcsim.experiments.driving.scenario import Scenario, Setup, check_expectations
from hdcsim.experiments.stopping import Progress, Stop, quiet
from hdcsim.network.factory import describe_network
from hdcsim.network.grid.network import GridNetwork
from hdcsim.plugins import is_from_users_code
from hdcsim.sim.window import WindowClosedError
from hdcsim.world.world import World

_SNAPSHOTS = 4096  # for the figure and the video


@dataclass(frozen=True, eq=False)
class Outcome:
    track: HeadingEstimate
    summary: dict[str, Any]
    scene: RunRecording | None
    activity: Snapshots | None
    gave_up: list[str]
    fault: Exception | None  # what ended the run early: a dead bump, or the user's own code


class _Env(MazeEnv):
    """Keeps its warnings for the summary."""

    warned: tuple[str, ...] = ()

    def _warn(self, message: str) -> None:
        if not self._ready:  # while it drives, the track notes more exactly what was too fast
            self.warned += (message,)


@dataclass
class _Drive:
    """What is noted on the way."""

    rows: array = field(default_factory=lambda: array("d"))
    collisions: int = 0
    goal_tick: int | None = None
    home_tick: int | None = None
    arrived: bool = False
    complete: bool = False
    fault: Exception | None = None


def simulate(
    setup: Setup,
    stop: Stop | None = None,
    progress: Progress = quiet,
    *,
    film: bool = False,
    record: bool = False,
    gui: bool = False,
) -> Outcome:
    """`film` keeps what the figure and the video need, and `record` the cells at every tick."""
    scenario = setup.scenario
    with make_env(setup, gui) as env:
        controller = make_controller(setup.controller, env.tick, env.network.accurate_up_to)
        observation, _ = env.reset(seed=scenario.seed)
        camera = _film_recorder(env) if film else None
        cells = cell_recorder(env.network, env.grid, scenario.ticks + 1) if record else None
        started, start_heading = time.perf_counter(), env.network.heading
        recorders = [each for each in (camera, cells) if each]
        drive = _drive(env, observation, controller, scenario, recorders, stop or Stop(), progress)
        elapsed = time.perf_counter() - started

    track = _track(scenario, drive.rows, start_heading, env.grid)
    summary = track.summary("run", scenario.name, drive.complete) | {
        "reached_goal": env.reached_goal,
        "returned": env.returned,
        "collisions": drive.collisions,
        **(_legs(setup.world, track.course.reference, drive) if track.course else {}),
        "realtime_factor": float(track.times[-1] / elapsed),
    }
    checks = check_expectations(scenario.expected, summary)
    notes = _notes(setup)
    navigator = controller if isinstance(controller, Navigator) else None
    gave_up = [navigator.gave_up] if navigator and navigator.gave_up else []
    if drive.complete and not (drive.arrived or gave_up or scenario.until == "duration"):
        notes.append(f"The duration of {scenario.duration_s:g} s ran out before the trip was over.")
    summary |= {
        "passed": drive.complete and all(check["met"] for check in checks),
        "expectations": checks,
        "notes": notes + gave_up + [str(drive.fault)] * bool(drive.fault),
        "warnings": [*env.warned, *track.range_warnings(env.network.accurate_up_to)],
        "network": describe_network(env.network),
        "settings": scenario.model_dump(),
    }
    learnt = navigator.walls + np.array([*env.origin, 0]) if navigator else np.empty((0, 3))
    scene = (
        RunRecording(scenario.name, track, setup.world, camera.snapshots(), learnt)
        if camera
        else None
    )
    activity = cells.snapshots() if cells else None
    return Outcome(track, summary, scene, activity, gave_up, drive.fault)


def _drive(
    env: Any,
    observation: Any,
    controller: Callable[[Any], Any],
    scenario: Scenario,
    recorders: list[Recorder],
    stop: Stop,
    progress: Progress,
) -> _Drive:
    drive, touching, driven = _Drive(), False, 0.0
    legs = 2 if scenario.until == "returned" else 1
    route = legs * env.world.to_goal.remaining(*env.pose[:2]) + 1e-9
    for tick in range(scenario.ticks + 1):
        drive.rows.extend((env.yaw_rate, env.network.net_turn, *env.pose))
        if env.grid:
            drive.rows.extend((env.speed, *env.grid.position))
        for recorder in recorders:
            recorder.offer(tick)
        drive.goal_tick = drive.goal_tick or (tick if env.reached_goal else None)
        drive.home_tick = drive.home_tick or (tick if env.returned else None)
        drive.arrived = env.returned if scenario.until == "returned" else env.reached_goal
        over = drive.arrived or (isinstance(controller, Navigator) and bool(controller.gave_up))
        drive.complete = tick == scenario.ticks or (over and scenario.until != "duration")
        if drive.complete or stop.signal_number:
            break
        if tick % 20 == 0:
            along = 0 if scenario.until == "duration" else driven / route
            progress("Driving", max(tick / scenario.ticks, along))
        try:
            observation, reward, _, _, info = env.step(controller(observation))
        except WindowClosedError:
            stop.signal_number = signal.SIGINT
            break
        except Exception as error:
            fault = _explained(error, f"{(tick + 1) * scenario.tick_s:.2f} s into the run")
            # A mistake that shows at once leaves no log worth a folder.
            if fault is None or (tick < 20 and not isinstance(fault, BumpCollapsedError)):
                raise
            drive.fault = fault
            break
        driven += reward
        drive.collisions += info["collision"] and not touching
        touching = info["collision"]
    return drive


def _film_recorder(env: Any) -> Recorder:
    sources = {"rates": lambda: env.network.rates, "proximity": lambda: env.proximity}
    if env.world.objects:
        sources["objects"] = lambda: env.object_poses
    if grid := env.grid:
        step = grid.side // 20  # a picture needs no more
        sources["grid"] = lambda: grid.rates[:, ::step, ::step]
    return Recorder(_SNAPSHOTS, **sources)


def _track(
    scenario: Scenario, rows: array, start: float, grid: GridNetwork | None
) -> HeadingEstimate:
    rates, turn, x, y, truth, *more = np.frombuffer(rows).reshape(-1, 8 if grid else 5).T
    times, places, course = np.arange(len(rates)) * scenario.tick_s, x + 1j * y, None
    # Each rate is the mean over the tick before it, so the plain integral is a sum.
    baseline = start + np.cumsum(rates) * scenario.tick_s
    if grid:
        speeds, decoded = more[0], places[0] + more[1] + 1j * more[2]
        plain = places[0] + dead_reckon(times, velocities(speeds, baseline))
        course = PositionEstimate(speeds, decoded, plain, places, grid.spacings)
    return HeadingEstimate(
        scenario.model, times, rates, start + turn, baseline, truth, places, course
    )


def _legs(world: World, places: Any, drive: _Drive) -> dict[str, float | None]:
    goal, home = drive.goal_tick, drive.home_tick
    return {
        "shortest_m": world.to_goal.remaining(places[0].real, places[0].imag),
        "outbound_m": goal and length(places[: goal + 1]),
        "return_m": home and length(places[goal : home + 1]),
    }


def _explained(error: Exception, when: str) -> Exception | None:
    """None for a fault of hdcsim's own."""
    if is_from_users_code(error):
        error.add_note(f"That was {when}.")
        return error
    if isinstance(error, BumpCollapsedError):
        return collapsed(f"collapsed {when}", error.advice)
    return InputError(f"{error} That was {when}.") if isinstance(error, InputError) else None


def make_env(setup: Setup, gui: bool = False) -> Any:
    scenario = setup.scenario
    return _Env(
        setup.world,
        setup.model,
        "human" if gui else None,
        cells=scenario.cells,
        engine=scenario.engine,
        network=scenario.network,
        gyro=scenario.gyro,
        camera=scenario.camera,
        grid=scenario.grid,
        sonar=scenario.sonar,
        wheels=scenario.wheels,
        tick=scenario.tick_s,
        substeps=scenario.substeps,
        physics_step=scenario.physics_step_s,
        round_trip=True,
    )


def _notes(setup: Setup) -> list[str]:
    scenario, notes = setup.scenario, list(setup.world.notes)
    if scenario.expect_in and scenario.world not in scenario.expect_in:
        worlds = ", ".join(map(repr, scenario.expect_in))
        notes.append(f"The expectations for the world {worlds} do not apply in this one.")
    return notes
