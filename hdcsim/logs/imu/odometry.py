"""Finds a log's forward speed, and any reference position."""

import re

import numpy as np

from hdcsim.errors import InputError
from hdcsim.logs.columns.column import find, meaning_of
from hdcsim.logs.formats.table import Columns, Table
from hdcsim.logs.log import LENGTH_UNITS, SPEED_UNITS, LogOptions, Remarks, Travel, metres

_SPEED_UNITS = {  # as they end a name whose punctuation has become spaces
    "km/h": "km h|kmh|kph|kmph|km hr",
    "mph": "mph",
    "knots": "knots?|kts?|kn",
    "ft/s": "ft s|fps",
    "cm/s": "cm s|cmps",
    "mm/s": "mm s|mmps",
    "m/s": "m s|mps|m sec|m per s|m s 1|ms 1",
}
_SPEED = re.compile(
    r"(forward|linear|ground|wheel|vehicle|odom|gps|location)?(speed|vel(ocity)?)|vf?|.*linearx"
)
_NOT_FORWARD = re.compile(r"cmd|setpoint|target|accuracy|error|std|vert|climb|wind|air|lateral")
_PLACE = re.compile(r"pos|true|truth|^gt|ref|odom|location|^$")
_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # WGS 84
_MOST_SPEED = 3000.0  # m/s


def travel_columns(table: Table, options: LogOptions) -> list[int]:
    return [_speed_column(table, options)[0], *place_columns(table)] if options.grid else []


def read_travel(
    table: Table, loaded: Columns, times: np.ndarray, options: LogOptions, remarks: Remarks
) -> Travel:
    column, sign = _speed_column(table, options)
    label, known = table.label(column), np.isfinite(loaded[column])
    if not known.any():
        raise InputError(f"The speed in {label} holds no numbers. Name another with --speed.")
    named = _split_speed(table.names[column])[1]
    if options.speed_unit and named and named != options.speed_unit:
        remarks.warnings.append(
            f"--speed-unit is {options.speed_unit}, but {label} is in {named}. Leave the flag "
            "out, unless the file is wrong."
        )
    elif not (options.speed_unit or named):
        remarks.warnings.append(f"{label} states no unit, so m/s is assumed. Give --speed-unit.")
    unit = options.speed_unit or named or "m/s"
    remarks.chosen.append(f"speed: {label} in {unit}{', negated' * (sign < 0)}")
    speeds = np.interp(times, times[known], loaded[column][known]) * sign * SPEED_UNITS[unit]
    if (fastest := np.abs(speeds).max()) > _MOST_SPEED:
        raise InputError(
            f"The speed in {label} reaches {fastest:.4g} m/s, over the limit of {_MOST_SPEED:g}. "
            "Check --speed and --speed-unit."
        )
    longest = np.diff(times[known], prepend=times[0], append=times[-1]).max()
    if longest > np.diff(times).max() + 2:
        remarks.warnings.append(f"The speed is missing for up to {longest:.3g} s, and is guessed.")
    if "grid_x_m" not in table.names:  # hdcsim's own log holds means already
        speeds[1:] = (speeds[1:] + speeds[:-1]) / 2
    return Travel(speeds, _read_places(table, loaded, speeds, options, remarks))


def _speed_column(table: Table, options: LogOptions) -> tuple[int, int]:
    if options.speed is not None:
        column, sign = find(table, options.speed, "--speed")
        return column, sign or 1
    split = {
        c: _split_speed(n) for c, n in enumerate(table.names) if not _NOT_FORWARD.search(n.lower())
    }
    named = [column for column, (stem, _) in split.items() if _SPEED.fullmatch(stem)]
    if len(found := named or [column for column, (_, unit) in split.items() if unit]) == 1:
        return found[0], 1
    if found:
        choices = " or ".join(map(table.label, found))
        raise InputError(f"The forward speed could be {choices}. Choose one with --speed.")
    raise InputError(
        "The grid cells need a forward speed, and none was recognised. Name its column with "
        f"--speed. In a bag, it is a nav_msgs/Odometry topic. {table.listing()}"
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200]).lower())


def _split_speed(name: str) -> tuple[str, str | None]:
    """The name without its unit, and the unit."""
    text = " ".join(_words(name))
    for unit, pattern in _SPEED_UNITS.items():
        if match := re.fullmatch(f"(.*) (?:{pattern})", text):
            return match[1].replace(" ", ""), unit
    return text.replace(" ", ""), None


def length_unit(name: str) -> str | None:
    return next((word for word in _words(name)[1:][-1:] if word in LENGTH_UNITS), None)


def place_columns(table: Table) -> list[int]:
    """The longitude and latitude, or x and y, of the most trusted position. None if it has none."""
    pairs: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        words = _words(name)[: -1 if length_unit(name) else None]
        text = "".join(word for word in words if word not in ("deg", "degrees"))
        if match := re.fullmatch(r"(.*?)(?:(lat)(?:itude)?|lo?ng?(?:itude)?)", text):
            pairs.setdefault(f"earth {match[1]}", {})["y" if match[2] else "x"] = column
        elif match := re.fullmatch(r"(.*)(east|north)(?:ing)?", text):
            if not re.search("vel|speed|^v$", match[1]):
                pairs.setdefault(match[1], {})["x" if match[2] == "east" else "y"] = column
        elif (match := re.fullmatch(r"(.*)([xy])|([xy])(.*)", text)) and not meaning_of(
            table, column
        ).kind:
            stem = match[1] if match[2] else match[4]
            if _PLACE.search(stem) and not re.search("vel|twist|cov|std|err", stem):
                pairs.setdefault(stem, {})[match[2] or match[3]] = column
    whole = [stem for stem, pair in pairs.items() if len(pair) == 2]
    whole.sort(key=lambda stem: (not re.search("true|truth|^gt|ref", stem), "earth" not in stem))
    return [pairs[whole[0]][axis] for axis in "xy"] if whole else []


def _read_places(
    table: Table, loaded: Columns, speeds: np.ndarray, options: LogOptions, remarks: Remarks
) -> np.ndarray | None:
    columns = place_columns(table)
    x, y = [loaded[column] for column in columns] or np.full((2, 1), np.nan)
    places, labels = x + 1j * y, " and ".join(map(table.label, columns))
    if columns and re.search("lat", table.names[columns[1]], re.I):
        fixed = (np.abs(x) <= 360) & (np.abs(y) <= 90) & (places != 0)  # 0, 0 is no fix
        places = np.full(len(x), np.nan, complex)
        places[fixed] = _east_north(np.radians(x[fixed]), np.radians(y[fixed]))
    elif columns:
        places *= metres(options.length_unit or length_unit(table.names[columns[0]]) or "m")
    # Loggers repeat a slow sensor's last value, which on the move is no longer true.
    places = np.where((np.diff(places, prepend=np.nan) == 0) & (abs(speeds) > 0.1), np.nan, places)
    if np.isfinite(places).sum() < 2:
        remarks.chosen.append("reference position: none")
        return None
    own = " (odometry, and so no ground truth)" * ("odom" in labels.lower())
    remarks.chosen.append(f"reference position: {labels}{own}")
    return np.where(np.isfinite(places), places, complex(np.nan, np.nan))


def _east_north(longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
    """On the plane that touches the earth at the first place."""
    radii = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitudes) ** 2)
    across = radii * np.cos(latitudes) * np.exp(1j * (longitudes - longitudes[:1]))
    up = radii * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitudes)
    north = (up - up[:1]) * np.cos(latitudes[:1]) - (across - across[:1]).real * np.sin(
        latitudes[:1]
    )
    return across.imag + 1j * north
