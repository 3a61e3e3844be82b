"""What is wrong now, and telling each change once. No I/O and no clock."""

from collections.abc import Sequence
from typing import NamedTuple

_REFUSAL_SHOWN_S = 60


class PilotAlarm(NamedTuple):
    """A `fault` stops the service or its proof, and anything else is a notice.

    `cause` stays the same while `text` may change. `mended` is said when it ends.
    """

    cause: str
    text: str
    fault: bool = True
    mended: str = ""


class Refusals:
    """The messages that an input would not act on."""

    def __init__(self, role: str) -> None:
        self.count = 0
        self._role, self._why, self._until_s = role, "", -float("inf")

    def add(self, why: str, now_s: float) -> None:
        self.count += 1
        self._why, self._until_s = why, now_s + _REFUSAL_SHOWN_S

    def alarms(self, now_s: float) -> list[PilotAlarm]:
        if now_s >= self._until_s:
            return []
        kind = " ".join(self._why.split()[:2])  # so that a new kind of slip is told at once
        text = f"Ignored a {self._role} message that {self._why}."
        return [PilotAlarm(f"{self._role} refused: {kind}", text, fault=False)]


class AlarmLog:
    """Turns each step's alarms into the lines that are news."""

    def __init__(self) -> None:
        self._standing: dict[str, PilotAlarm] = {}
        self._told_s: dict[str, float] = {}

    def news(self, alarms: Sequence[PilotAlarm], now_s: float) -> list[str]:
        before, self._standing = self._standing, {alarm.cause: alarm for alarm in alarms}
        self._told_s = {c: s for c, s in self._told_s.items() if now_s - s < _REFUSAL_SHOWN_S}
        faulty = {cause.split()[0] for cause, alarm in self._standing.items() if alarm.fault}
        # A trouble that gives way to another of the same input has not been mended.
        lines = [
            alarm.mended
            for cause, alarm in before.items()
            if alarm.mended and cause not in self._standing and cause.split()[0] not in faulty
        ]
        for cause, alarm in self._standing.items():
            if cause not in before and (alarm.fault or alarm.mended or cause not in self._told_s):
                self._told_s[cause] = now_s
                lines.append(f"Warning: {alarm.text}" if alarm.fault else alarm.text)
        return lines
