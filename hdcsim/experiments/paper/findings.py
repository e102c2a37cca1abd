"""What an experiment gives: findings to print, and a way to draw its figure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

REPRODUCED, NOT_REPRODUCED, NOT_RUN = "reproduced", "NOT REPRODUCED", "not run"
NEW = "not in paper"


@dataclass(frozen=True)
class Finding:
    """One claim of the paper, beside what comes out here."""

    experiment: str
    paper: str
    ours: str
    verdict: str


@dataclass(frozen=True)
class Report:
    """An experiment's findings, and how to draw its figure."""

    findings: list[Finding]
    draw: Callable[[Any], None] | None = None  # on a Matplotlib figure
    size: tuple[float, float] = (9, 3.2)  # inches


def finding(experiment: str, paper: str, ours: str, agrees: Any) -> Finding:
    """Return a finding that counts as reproduced if `agrees` is true."""
    return Finding(experiment, paper, ours, REPRODUCED if agrees else NOT_REPRODUCED)
