"""Reads meaning from column names: what each holds, on which axis, in which unit."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from hdcsim.logs.log import TIME_UNITS

_PER_SECOND = r"(?:\s*(?:/|_|per|_per_|\s)\s*s(?:ec(?:ond)?)?|[ .*·]*s\^?(?:-1|⁻¹))"
_UNITS = {  # the first match wins
    "mdeg/s": rf"mdps|m ?deg(?:{_PER_SECOND})?(?!\S*[2²])",
    "mrad/s": rf"mrad{_PER_SECOND}(?!\S*[2²])",
    # Units that are not read, so that they are not taken for one that is.
    "other": r"mdeg\S*|mrad\S*|rpm|lsb|counts?|(?:deg|rad|°)\s*/\s*(?:h|hr|min|s\S*[2²])"
    r"|m/s\S*|m s\^-\d|min(?:utes?)?|hours?|days?",
    "deg/s": rf"(?:deg(?:rees?)?|[°º˚\ufffd]|grad){_PER_SECOND}|dps|degps|d/s|o/s",
    "rad/s": rf"rad(?:ians?)?{_PER_SECOND}|rads|radps",
    "deg": r"deg(?:rees?)?|[°º˚]",
    "rad": r"rad(?:ians?)?",
    "ns": r"ns|nsecs?|nanos?(?:ec(?:ond)?s?)?",
    "us": r"[uµμ]s(?:ecs?)?|micros?(?:ec(?:ond)?s?)?",
    "ms": r"ms(?:ecs?)?|millis?(?:ec(?:ond)?s?)?",
    "s": r"secs?|seconds?|(?<![^\W_]_)s|s$",
}
_UNIT_PATTERNS = {
    unit: re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W_])") for unit, pattern in _UNITS.items()
}
_NOT_A_READING = (
    r"covar|bias|drift|std|sigma|variance|accuracy|(?<!un)calib(?!rated)|status|cmd|setpoint|"
    r"target|error|temp(?!s|o)|absolute|norm|magnitude|frame|offset|interval|delta|zone|duration|"
    r"wheel|steer|motor|joint|relative|derivative|integral|reset"
)
_KINDS = {  # matched against the name without its unit, axis and punctuation
    "time": r"time|stamp|elapsed|clock|epoch|zeit|temps|tiempo|^(?:t|ts|utc|date)$",
    "counter": r"^(?:packet|sample|frame|loop)?"
    r"(?:counter|cnt|count|number|num|no|index|idx|iteration)$|^(?:packet|sample|seq|frames?)$",
    "rate": r"gyr|angular(?!acc)|ang(?:vel|rate)|rot\w*(?:rate|vel|speed)|omega|ω|turnrate|"
    r"(?:yaw|heading|roll|pitch)(?:rate|speed|vel)|^(?:g|gy|w|r|wrss|rate|imu[gw]|dpsi)$|^[a-z]+\d+g$",
    "gravity": r"^(?!lacc|linacc|freeacc|.*user|.*angular).*(?:acc|gravity)|^(?:a|ac|arss|imua)$"
    r"|^[a-z]+\d+a$",
    "quaternion": r"quat|orientation|^(?:q|qrs)$",
    "angle": r"yaw|heading|azimuth|euler|^(?:psi|theta|angle|hd)$|head(?:dir|ang)",
}


@dataclass(frozen=True)
class Meaning:
    kind: str | None
    axis: str | None
    unit: str | None
    stem: str  # what the columns of one sensor have in common


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name[:200]).lower()
    unit = None
    for candidate, pattern in _UNIT_PATTERNS.items():
        if pattern.search(text):
            unit, text = candidate, pattern.sub(" ", text)
            break
    text = re.sub(r"(\bq|quat|quaternion|orientation)\[([0-3])\]", r"\1\2", text)
    text = re.sub(r"\[([0-2])\]", lambda index: f" {'xyz'[int(index[1])]}", text)
    text = re.sub(r"[(\[](?![wxyz][)\]])[^)\]]*[)\]]|axis", " ", text)
    words = re.findall(r"[^\W_]+", text)
    stem = "".join(words)
    if re.search(_NOT_A_READING, stem) and not re.search(_KINDS["counter"], stem):
        return Meaning(None, None, unit, stem)
    axis, stem = _split_axis(words)
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, stem)), None)
    if unit in ("deg/s", "rad/s") or (unit in ("mdeg/s", "mrad/s") and kind != "angle"):
        kind = "rate"
    elif kind == "rate" and ("angle" in stem or (stem in ("r", "g") and axis is None)):
        kind = None  # a gyro's integrated angle, or a lone letter
    elif kind == "quaternion" and "yaw" in stem:
        kind = "angle"
    elif not stem and not axis and unit in TIME_UNITS:
        kind = "time"
    if kind in ("rate", "angle") and axis is None:
        axis = "x" if "roll" in stem else "y" if "pitch" in stem else None
    return Meaning(kind, axis, unit, stem)


def _split_axis(words: list[str]) -> tuple[str | None, str]:
    if len(words) > 1:
        for at in reversed(range(len(words))):
            if words[at] in ("x", "y", "z") or (words[at] == "w" and at):
                return words[at], "".join(words[:at] + words[at + 1 :])
    stem = "".join(words)
    if match := re.fullmatch(r"(q|orientation|.*quat(?:ernion)?)q?([0-3])", stem):
        return "wxyz"[int(match[2])], match[1]
    if match := re.fullmatch(r"([xyz])((?:gyr|acc|rate).*)", stem):
        return match[1], match[2]
    match = re.fullmatch(r"(.*)([wxyz])(raw|cal|\d?)", stem)
    if match and not re.search(
        r"(yaw|raw|ity|ary|inde?x|idx|max|unix|^w|ow)$", match[1] + match[2]
    ):
        return match[2], match[1] + match[3]
    return None, stem


def is_unit(text: str) -> bool:
    """Whether a header cell holds only a unit."""
    bare = text.strip("()[] ").lower()
    patterns = _UNIT_PATTERNS.values()
    others = ("g", "ut", "µt", "m", "cm", "mm", "px", "pixels", "-")
    return bare in others or any(pattern.fullmatch(bare) for pattern in patterns)


def looks_like_header(names: list[str]) -> bool:
    found = [meaning(name) for name in names if len(name) < 80]
    kinds = Counter(each.kind for each in found)
    axes = {each.axis for each in found if each.kind == "rate"}
    has_clock = kinds["time"] or kinds["counter"]
    return bool(has_clock and (kinds["rate"] or kinds["quaternion"] >= 4)) or axes >= set("xyz")
