"""Who is reporting. None of it is signed, so it is only shown, and never steers the signal."""

from collections import OrderedDict
from dataclasses import dataclass

from device import home, line, report

_STATE_LASTS_S = 35  # boards send one every 10 s
_REPORT_LASTS_S = 2 * report.HOUR_S + 60  # two reports can be nearly two hours apart
_MOST_SENDERS = 100_000
# A state does not name its kind, but has keys that only that kind shows.
_TELLTALES = (("daily_hours", "pool"), ("top_c", "water-heater"))
_MOST_WORD_CHARS = 24


@dataclass(frozen=True)
class Sighting:
    id: str
    kind: str
    heard_s: float
    status: str  # following, learning, no signal, opted out, or a problem's name
    relay_on: bool | None = None  # these two are in a board's state, and not in a report
    temp_c: float | None = None


class Roster:
    """Hears an area's hourly reports, and such boards' states as the broker lets through."""

    def __init__(self, area: str) -> None:
        self.topics = (f"dd/{area}/report/+/+", "dd-home/+/state")
        self.refused = 0
        self._states: OrderedDict[str, Sighting] = OrderedDict()
        self._reports: OrderedDict[str, Sighting] = OrderedDict()

    def hear(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        """Offer a message from one of `topics`. Never raises."""
        try:
            if topic.startswith("dd-home/"):
                table, sighting = self._states, _from_state(topic, payload, now_s)
            else:
                table, sighting = self._reports, _from_report(topic, payload, now_s)
        except ValueError:
            self.refused += 1
            return
        if retained or (len(table) >= _MOST_SENDERS and sighting.id not in table):
            self.refused += 1
        else:
            table[sighting.id] = sighting
            table.move_to_end(sighting.id)

    def sightings(self, now_s: float) -> list[Sighting]:
        """One for each appliance that was heard lately; those with a live state come first."""
        for table, lasts_s in ((self._states, _STATE_LASTS_S), (self._reports, _REPORT_LASTS_S)):
            while table and now_s - next(iter(table.values())).heard_s > lasts_s:
                table.popitem(last=False)
        hourly = [seen for seen in reversed(self._reports.values()) if seen.id not in self._states]
        return sorted(self._states.values(), key=lambda seen: seen.id) + hourly


def _from_report(topic: str, payload: bytes, now_s: float) -> Sighting:
    _, area, _, kind, sender = topic.split("/")
    report.topic(area, kind, sender)
    return Sighting(
        sender, kind, now_s, "joined" if report.decode(payload).joined else "not joined"
    )


def _from_state(topic: str, payload: bytes, now_s: float) -> Sighting:
    _, board_id, _ = topic.split("/")
    home.topic(board_id, "state")
    state = line.from_json(payload)
    relay_on, problems, temp_c = state.get("relay_on"), state.get("problems"), state.get("temp_c")
    if not isinstance(relay_on, bool) or not isinstance(problems, list):
        raise ValueError("not a board's state")
    if problems:
        status = str(problems[0])[:_MOST_WORD_CHARS]
    elif state.get("opt_out"):
        status = "opted out"
    elif state.get("request") is None:
        status = "no signal"
    else:
        status = "following" if state.get("joined") else "learning"
    if not (isinstance(temp_c, int | float) and -100 < temp_c < 100):
        temp_c = None
    kind = next((name for key, name in _TELLTALES if key in state), "fridge")
    return Sighting(board_id, kind, now_s, status, relay_on, temp_c)
