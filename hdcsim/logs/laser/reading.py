"""Reads a bag for SLAM: chooses its topics, and puts them on one clock."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from hdcsim.errors import InputError, shown
from hdcsim.logs.columns.schema import Schema
from hdcsim.logs.formats.bag import IMU, LASER_SCAN, ODOMETRY, Bag, choose_turning, read_turning
from hdcsim.logs.formats.registry import bag_at
from hdcsim.logs.formats.table import typed_table
from hdcsim.logs.interpret import interpret
from hdcsim.logs.laser.mounting import find_mounting
from hdcsim.logs.laser.odometry import Poses, check_motion, message_times, read_odometry
from hdcsim.logs.laser.scans import LaserScans
from hdcsim.logs.log import GyroLog, LogOptions, Remarks

NEEDS_BAG = "--slam needs a ROS bag with sensor_msgs/LaserScan and nav_msgs/Odometry"
_GYRO_OPTIONS = ("axis", "rate", "rate_unit")
_OPTIONS = ("grid", "topic", "speed", "scan", *_GYRO_OPTIONS)
# s by which topics on one clock differ in reaching the recorder
_USUAL_DELAY, _LONGEST_DELAY = 0.5, 5.0


@dataclass(frozen=True, eq=False)
class LaserLog:
    """A robot's recording for SLAM. Its times count from the odometry's first."""

    name: str
    origin: float  # that first time, on the clock of the odometry's stamps
    odometry: Poses
    gyro: GyroLog | None
    scan_times: np.ndarray  # rising
    remarks: Remarks
    scans: LaserScans
    scan_numbers: np.ndarray  # in `scans`, for each of those times
    mountings: dict[str, np.ndarray]  # of each laser's frame in the robot's, 4 × 4

    def beams(self, index: int, path: Poses) -> tuple[np.ndarray, np.ndarray]:
        """Return where a scan's beams began and ended, in the robot's frame at the scan's time.

        A laser sweeps while the robot moves, so `path` gives the pose for each beam.
        """
        frame, echoes, delays = self.scans.echoes(self.scan_numbers[index])
        ahead, left, _, place = np.array([1, 1j]) @ self.mountings[frame][:2]
        ends = place + ahead * echoes.real + left * echoes.imag
        if not delays.any():
            return np.full(len(ends), place), ends
        poses = path.at(self.scan_times[index] + np.append(0, delays))
        shifts = (poses.positions[1:] - poses.positions[0]) * np.exp(-1j * poses.headings[0])
        turns = np.exp(1j * (poses.headings[1:] - poses.headings[0]))
        return shifts + turns * place, shifts + turns * ends


def check_options(options: LogOptions) -> None:
    """Refuse the flags that have no meaning for SLAM."""
    for field in fields(options):
        if field.name not in _OPTIONS and getattr(options, field.name) != field.default:
            flag = "no-clean" if field.name == "clean" else field.name.replace("_", "-")
            raise InputError(
                f"--slam takes a bag's own stamps and units, and no reference, cue or track. "
                f"Leave --{flag} out."
            )


def read_laser_log(path: Path, options: LogOptions) -> LaserLog:
    """Read the scans, the odometry and any IMU in the bag at a path."""
    try:
        with bag_at(path) as bag:
            if bag is None:
                raise InputError(f"{NEEDS_BAG}, and this is no bag. Leave --slam out.")
            return _read(path.resolve().name, bag, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(name: str, bag: Bag, options: LogOptions) -> LaserLog:
    """Read an open bag."""
    remarks = Remarks()
    laser = _choose(bag, LASER_SCAN, options.scan, "--scan", "scan", remarks)
    if str(options.topic).strip("/") in (each.strip("/") for each in bag.topics(LASER_SCAN)):
        raise InputError("--topic names the source of the turn. Name the laser's with --scan.")
    imu, wanted = None, options.speed
    if options.topic or bag.topics(IMU):
        topic, kind = choose_turning(bag, options.topic)
        imu, wanted = (topic, wanted) if kind == IMU else (None, wanted or topic)
    wheels = _choose(bag, ODOMETRY, wanted, "--speed", "odom", remarks)
    paths, delays = read_odometry(bag, wheels, remarks)
    stamps = next(iter(paths.values())).times
    clock = _Clock(float(stamps[0]), stamps - stamps[0], delays, remarks)
    odometry, *rival = (replace(path, times=clock.times) for path in paths.values())

    gyro = _read_gyro(bag, imu, options, clock) if imu else None
    if not gyro and (given := [name for name in _GYRO_OPTIONS if getattr(options, name)]):
        raise InputError(f"No IMU gives the turn, so leave --{given[0].replace('_', '-')} out.")

    scans = LaserScans(bag, laser)
    times, numbers = np.unique(clock.times_of(scans.stamps, scans.received, laser), True)
    within = (times >= 0) & (times <= clock.times[-1])
    if not within.any():
        raise InputError(f"No scan on {laser} was taken while {wheels} ran. Record both at once.")
    if within.mean() < 0.9:
        remarks.warnings.append(
            f"{1 - within.mean():.0%} of the scans are from before or after {wheels}, and not used."
        )
    remarks.chosen.append(f"scans: {within.sum():,} of the {scans.recorded:,} on {laser}")
    base = next(bag.messages([(wheels, ODOMETRY)]))[2].child_frame_id
    mountings = {frame: find_mounting(bag, frame, base, remarks) for frame in scans.frames}
    log = LaserLog(
        name,
        clock.origin,
        odometry,
        gyro,
        times[within],
        remarks,
        scans,
        numbers[within],
        mountings,
    )

    source = next(iter(paths))
    if rival:
        if _misfit(log, rival[0]) < 0.8 * _misfit(log, odometry):
            source, log = "twist", replace(log, odometry=rival[0])
        remarks.warnings.append(
            f"The pose and the twist on {wheels} disagree. By the scans, the {source} is used."
        )
    check_motion(log.odometry, wheels, remarks)
    remarks.chosen.append(f"{'travel' if gyro else 'travel and turn'}: the {source} on {wheels}")
    if gyro:
        _compare_turns(gyro, log.odometry, remarks)
    return log


def _misfit(log: LaserLog, path: Poses) -> float:
    """Return how far the echoes of scans a second apart miss each other, as this path has it."""
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    poses = path.at(log.scan_times)
    later = np.searchsorted(poses.times, poses.times + 1).clip(max=len(poses.times) - 1)
    total = 0.0
    for first in range(0, len(later), len(later) // 200 + 1):
        before, after = (
            poses.positions[index] + log.beams(index, path)[1] * np.exp(1j * poses.headings[index])
            for index in (first, later[first])
        )
        misses = KDTree(np.c_[before.real, before.imag]).query(np.c_[after.real, after.imag])[0]
        total += min(float(np.median(misses)), 1.0)
    return total


def _choose(bag: Bag, kind: str, wanted: object, flag: str, usual: str, remarks: Remarks) -> str:
    """Return the topic of this type that is wanted, or the only one, or that of the usual name."""
    topics = bag.topics(kind)
    if not topics:
        raise InputError(f"{NEEDS_BAG}, and it has no {kind.rpartition('/')[2]}. {bag.listing()}")
    if wanted is None and len(topics) == 1:
        return topics[0]
    for topic in topics:
        if topic.strip("/") == str(wanted or usual).strip("/"):
            if wanted is None:
                remarks.chosen.append(
                    f"of {', '.join(topics)}: {topic}, unless {flag} names another"
                )
            return topic
    problem = "It has several" if wanted is None else f"{shown(wanted)} is not among its"
    raise InputError(
        f"{problem} {kind.rpartition('/')[2]} topics: {', '.join(topics)}. Choose one with {flag}."
    )


@dataclass(frozen=True, eq=False)
class _Clock:
    """The odometry's clock, which the other topics are put on."""

    origin: float
    times: np.ndarray  # of the odometry, from the origin
    delays: np.ndarray  # from each of its stamps to the bag's time
    remarks: Remarks

    def times_of(self, stamps: np.ndarray, received: np.ndarray, topic: str) -> np.ndarray:
        """Return a topic's times from the origin, moved if it was stamped by another clock."""
        times = message_times(stamps, received, topic, self.remarks) - self.origin
        received = received - self.origin
        recorded = np.maximum.accumulate(self.times + self.delays)
        ahead = np.median(times - received + np.interp(received, recorded, self.delays))
        if abs(ahead) < _USUAL_DELAY:
            return times
        found = (
            f"By when they were recorded, the stamps on {topic} are {abs(ahead):.3f} s "
            f"{'ahead of' if ahead > 0 else 'behind'} the odometry's."
        )
        as_given, if_moved = (
            np.sum((each >= 0) & (each <= self.times[-1])) for each in (times, times - ahead)
        )
        if abs(ahead) < _LONGEST_DELAY or if_moved < as_given:
            self.remarks.warnings.append(f"{found} They are trusted; check that the clocks agree.")
            return times
        self.remarks.warnings.append(
            f"{found} That is another clock, so they are moved by as much."
        )
        return times - ahead


def _read_gyro(bag: Bag, topic: str, options: LogOptions, clock: _Clock) -> GyroLog | None:
    """Read an IMU's yaw rate as any replay does, but on this clock, unless it has none."""
    table, remarks = read_turning(bag, (topic, IMU)), clock.remarks
    remarks.warnings += table.warnings
    stamps, received, *readings = table.load(range(len(table.names))).values()
    columns = {"header.stamp (s)": (table.declared[0], clock.times_of(stamps, received, topic))}
    for index, values in enumerate(readings, start=2):
        if table.declared[index].kind != "quaternion":  # which would be taken for a reference
            columns[table.names[index]] = table.declared[index], values
    del table, readings  # a long bag's are large
    rates = [values for meant, values in columns.values() if meant.kind == "rate"]
    if not any(np.count_nonzero(np.nan_to_num(each)) > 1 for each in rates):
        remarks.warnings.append(
            f"The gyro on {topic} reads nothing, so the odometry's turn is used."
        )
        return None
    log = interpret(topic, Schema(typed_table(columns, topic), replace(options, grid=False)))
    remarks.chosen += [
        f"{note}, on {topic}" for note in log.remarks.chosen if "yaw rate" in note or "bias" in note
    ]
    remarks.warnings += [f"{topic}: {warning}" for warning in log.remarks.warnings]
    return replace(log, times=log.times + log.origin)


def _compare_turns(gyro: GyroLog, odometry: Poses, remarks: Remarks) -> None:
    """Warn if the gyro's turns are far from the odometry's in sign or in size."""
    seconds = np.arange(max(gyro.times[0], 0), min(gyro.times[-1], odometry.times[-1]), 1.0)
    own = np.diff(np.interp(seconds, gyro.times, gyro.turned()))
    wheels = np.diff(odometry.at(seconds).headings)
    if wheels @ wheels > 0.02 and not 0.5 < (ratio := own @ wheels / (wheels @ wheels)) < 1.5:
        remarks.warnings.append(
            f"The gyro turns {ratio:.2f} times as far as the odometry, so one of them is wrong. "
            "Check --axis and --rate-unit, or give --topic the odometry's topic to use its turn."
        )
