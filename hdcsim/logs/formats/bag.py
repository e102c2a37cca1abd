"""sensor_msgs/Imu topics in ROS 1 and ROS 2 bags, read without ROS."""

import tempfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from hdcsim.errors import InputError, import_extra
from hdcsim.logs.formats.table import MAX_SAMPLES, Table, table_of
from hdcsim.settings import parse_yaml
from hdcsim.text import read_head, read_text

_ENDINGS = {b"#ROSBAG": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3"}
MARKS = tuple(_ENDINGS)
_IMU = "sensor_msgs/msg/Imu"
_FIELDS = [
    *(f"angular_velocity.{axis}" for axis in "xyz"),
    *(f"linear_acceleration.{axis}" for axis in "xyz"),
    *(f"orientation.{axis}" for axis in "wxyz"),
]
# By REP 145, a covariance that starts with −1 marks its field as absent.
_COVARIANCES = {
    "angular_velocity": slice(0, 3),
    "linear_acceleration": slice(3, 6),
    "orientation": slice(6, 10),
}


def is_bag_folder(path: Path) -> bool:
    return (path / "metadata.yaml").is_file()


def read_bag(path: Path, topic: str | None, travel: bool = False) -> list[Table]:
    """The messages of the one IMU topic, or of the one that is named."""
    try:
        with _opened(path) as (reader, decode):
            topic = _choose_topic(reader.connections, topic)
            rows = _messages(reader, decode, topic)
            more = travel_columns(reader, decode, rows[:, 0], rows[:, 1]) if travel else {}
            return [_table(rows, more, topic)]
    except InputError:
        raise
    except Exception as error:  # each storage format and codec has errors of its own
        raise InputError(
            f"The bag cannot be read: {error} It may be cut short; try `rosbag reindex` or "
            "`ros2 bag reindex`."
        ) from error


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Callable[[bytes, str], Any]]]:
    """With ROS's own definition of an IMU message, so that no other topic's can get in the way."""
    rosbag1, rosbag2, typesys = (
        import_extra(f"rosbags.{module}", "ros", "Reading a ROS bag")
        for module in ("rosbag1", "rosbag2", "typesys")
    )
    if path.is_dir():
        parse_yaml(read_text(path / "metadata.yaml"), "Its metadata.yaml", most=5_000_000)
        ending = path.suffix
    else:
        ending = next(end for mark, end in _ENDINGS.items() if read_head(path, 16).startswith(mark))
    if ending == ".bag" and not path.is_dir():
        with rosbag1.Reader(path) as reader:
            yield reader, typesys.get_typestore(typesys.Stores.ROS1_NOETIC).deserialize_ros1
        return
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix != ending:  # the library goes by the name
            (link := Path(folder, f"bag{ending}")).symlink_to(path.resolve())
            path = link
        with rosbag2.Reader(path) as reader:
            yield reader, typesys.get_typestore(typesys.Stores.LATEST).deserialize_cdr


def _choose_topic(connections: list[Any], wanted: str | None) -> str:
    imus = sorted({link.topic for link in connections if link.msgtype == _IMU and link.msgcount})
    matching = [topic for topic in imus if wanted is None or topic.strip("/") == wanted.strip("/")]
    if len(matching) == 1:
        return matching[0]
    if matching:
        raise InputError(f"It has several IMU topics: {', '.join(imus)}. Choose one with --topic.")
    topics = ", ".join(sorted({f"{link.topic} ({link.msgtype})" for link in connections}))
    advice = "Choose one with --topic" if imus else "Export the yaw rate as CSV, and replay that"
    raise InputError(
        f"It has no sensor_msgs/Imu messages{f' on {wanted}' if wanted else ''}. "
        f"Its topics are: {topics or 'none'}. {advice}."
    )


def _messages(reader: Any, decode: Callable[[bytes, str], Any], topic: str) -> np.ndarray:
    links = [link for link in reader.connections if link.topic == topic and link.msgtype == _IMU]
    if sum(link.msgcount for link in links) > MAX_SAMPLES:
        raise InputError(f"{topic} has over {MAX_SAMPLES:,} messages. Split the bag.")
    values, fields = array("d"), attrgetter(*_FIELDS)
    for _, received, raw in reader.messages(links):
        message = decode(raw, _IMU)
        stamp, readings = message.header.stamp, list(fields(message))
        for name, parts in _COVARIANCES.items():
            if getattr(message, f"{name}_covariance")[0] == -1:
                readings[parts] = [np.nan] * (parts.stop - parts.start)
        values.extend((stamp.sec + stamp.nanosec / 1e9, received / 1e9, *readings))
    return np.frombuffer(values).reshape(-1, 2 + len(_FIELDS))


def _table(rows: np.ndarray, more: dict[str, np.ndarray], topic: str) -> Table:
    stamps, received, *readings = rows.T
    warnings = []
    unset = np.count_nonzero(stamps == 0)
    begins_at_zero = unset == 1 and stamps[:2].max() < 5  # as a simulation's clock does
    if 0 < unset < len(rows) and not begins_at_zero:
        delay = np.median((received - stamps)[stamps != 0])
        stamps = np.where(stamps == 0, received - delay, stamps)
        warnings.append(
            f"{unset:,} message(s) are stamped 0, so the bag's own time was used there."
        )
    given = {
        name: values
        for name, values in zip(_FIELDS, readings, strict=True)
        if not np.isnan(values).all()
    }
    table = table_of({"header.stamp (s)": stamps, "bag time (s)": received, **given, **more}, topic)
    return replace(table, warnings=tuple(warnings))


_COLUMNS = {  # by the message's type: how each column's name ends, and its field
    "nav_msgs/msg/Odometry": {
        "(m/s)": "twist.twist.linear.x",
        "position x (m)": "pose.pose.position.x",
        "position y (m)": "pose.pose.position.y",
    },
    "sensor_msgs/msg/NavSatFix": {"latitude": "latitude", "longitude": "longitude"},
}
_LONGEST_GAP = 2.0  # s across which a value is interpolated


def travel_columns(
    reader: Any, decode: Callable[[bytes, str], Any], stamps: np.ndarray, received: np.ndarray
) -> dict[str, np.ndarray]:
    """At the IMU's messages, given by their stamps and the times at which they were recorded."""
    links = [link for link in reader.connections if link.msgtype in _COLUMNS and link.msgcount]
    if sum(link.msgcount for link in links) > MAX_SAMPLES:
        raise InputError(f"It has over {MAX_SAMPLES:,} messages of odometry. Split the bag.")
    values = {(link.topic, link.msgtype): array("d") for link in links}
    for link, recorded, raw in reader.messages(links) if links else ():
        message = decode(raw, link.msgtype)
        if hasattr(message, "status") and message.status.status < 0:  # no fix
            continue
        stamp, fields = message.header.stamp, attrgetter(*_COLUMNS[link.msgtype].values())
        row = stamp.sec + stamp.nanosec / 1e9, recorded / 1e9, *fields(message)
        values[link.topic, link.msgtype].extend(row)

    columns = {}
    for (topic, kind), rows in values.items():
        if not rows:
            continue
        own, recorded, *readings = np.frombuffer(rows).reshape(-1, 2 + len(_COLUMNS[kind])).T
        one_clock = abs(np.median(recorded - own) - np.median(received - stamps)) < 0.5
        times, wanted = (own, stamps) if one_clock else (recorded, received)
        order = np.argsort(times, kind="stable")
        edges = np.concatenate([[-np.inf], times[order], [np.inf]])
        covered = np.diff(edges)[np.searchsorted(times[order], wanted)] <= _LONGEST_GAP
        for ending, reading in zip(_COLUMNS[kind], readings, strict=True):
            between = np.interp(wanted, times[order], reading[order])
            columns[f"{topic} {ending}"] = np.where(covered, between, np.nan)
    return columns
