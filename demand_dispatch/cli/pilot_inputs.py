"""From an operator's flags to its live signal and meter. Bad flags are refused before any work."""

import os
import stat
import sys
from collections.abc import Mapping

from paho.mqtt.client import topic_matches_sub

from demand_dispatch import defaults
from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.cli.pilot_flags import DEFAULT_DROOP_HZ, PilotFlags
from demand_dispatch.pilot import payloads, signals
from demand_dispatch.pilot.events import EventSignal
from demand_dispatch.pilot.feeds import check_topic, shown_url
from demand_dispatch.pilot.meter import METER_TIMEOUT_S, Meter
from demand_dispatch.reading.options import given_options
from sim_grid.checks import check_parameter

_HERTZ = "hz"
_OF_OPENADR = ("name", "cert", "key", "ca_file", "fingerprint")
_OF_MESSAGES = ("signal_field", "signal_time_field", "droop_hz")


def refuse(values: Mapping[str, object], why: str) -> None:
    for name, value in values.items():
        if value is not None:
            raise ValueError(f"--{name.replace('_', '-')} {why}")


def live_signal(
    flags: PilotFlags, from_stdin: bool, amplitude: float | None, file: FileFlags
) -> signals.LiveSignal | None:
    """None if the flags name no live source."""
    if flags.signal_url is None:
        _refuse(flags, ["poll_s"], "needs --signal-url")
    if flags.openadr is None:
        _refuse(flags, [f"openadr_{name}" for name in _OF_OPENADR], "needs --openadr")
    name = _source_name(flags, from_stdin)
    if name is None:
        why = "needs a live signal: --signal-topic, --signal-url, --openadr or --signal -"
        _refuse(flags, [*_OF_MESSAGES, "signal_unit", "signal_timeout_s", "fleet_kw"], why)
        return None
    unused = given_options(file.keywords())
    refuse({"unit": unused.get("unit")}, "is for a file; a live signal has --signal-unit")
    refuse({k: v for k, v in unused.items() if k not in ("hours", "invert")}, "is for a file")
    unit = (flags.signal_unit or "fraction").strip().lower()
    if unit not in (*signals.SHARES, *signals.WATTS, _HERTZ):
        raise ValueError(
            f"--signal-unit must be fraction, %, W, kW, MW or Hz, got {flags.signal_unit!r:.40}"
        )
    timeout_s = _or(flags.signal_timeout_s, signals.SIGNAL_TIMEOUT_S)
    check_parameter("signal_timeout_s", timeout_s, 3, 3600)
    check_parameter("poll_s", _or(flags.poll_s, 1), 0.5, timeout_s / 2)
    check_parameter("amplitude", _or(amplitude, 0), 0, 1)
    check_parameter("fleet_kw", _or(flags.fleet_kw, 1), 0.001, 1e8)
    sign, most = -1 if file.invert else 1, _or(amplitude, defaults.AMPLITUDE)
    if unit in signals.WATTS and not (flags.meter_topic or flags.fleet_kw):
        raise ValueError(f"a signal in {flags.signal_unit} needs --meter-topic or --fleet-kw")

    if flags.openadr is not None:
        _refuse(flags, _OF_MESSAGES, "is not for --openadr")
        if unit == _HERTZ:
            raise ValueError("--openadr carries no frequency; leave out --signal-unit")
        refuse({"invert": file.invert or None}, "is not for --openadr, whose signs are fixed")
        return EventSignal(name, timeout_s, most, signals.SignalScale(unit))
    usual = payloads.FREQUENCY_FIELDS if unit == _HERTZ else payloads.SIGNAL_FIELDS
    reader = payloads.PayloadReader("signal", usual, flags.signal_field, flags.signal_time_field)
    if unit != _HERTZ:
        _refuse(flags, ["droop_hz"], "needs --signal-unit Hz")
        scale = signals.SignalScale(unit, sign * _or(amplitude, 1))
        return signals.SetpointSignal(name, timeout_s, reader, scale)
    refuse({"invert": file.invert or None}, "would make the fleet worsen the frequency")
    if timeout_s > signals.LATEST_FREQUENCY_S:
        raise ValueError(
            f"a frequency over {signals.LATEST_FREQUENCY_S} s old is too late to help; lower "
            "--signal-timeout-s"
        )
    droop_hz = _or(flags.droop_hz, DEFAULT_DROOP_HZ)
    check_parameter("droop_hz", droop_hz, 0.005, 3)
    polled = flags.signal_url is not None
    return signals.FrequencySignal(name, timeout_s, reader, droop_hz, most, is_polled=polled)


def live_meter(flags: PilotFlags) -> Meter | None:
    topics = list(dict.fromkeys(flags.meter_topic or ()))
    if not topics:
        _refuse(flags, ["meter_field", "meter_timeout_s"], "needs --meter-topic")
        return None
    for topic in topics:
        check_topic("meter_topic", topic, wildcards=True)
        if flags.signal_topic and topic_matches_sub(topic, flags.signal_topic):
            raise ValueError(f"--meter-topic {topic} would take the signal for a meter's reading")
    timeout_s = _or(flags.meter_timeout_s, METER_TIMEOUT_S)
    check_parameter("meter_timeout_s", timeout_s, 3, 3600)
    reader = payloads.PayloadReader(
        "meter", payloads.METER_FIELDS, flags.meter_field, sums_lists=True
    )
    single = len(topics) == 1 and not set("+#") & set(topics[0])
    return Meter(", ".join(sorted(topics)), timeout_s, reader, single)


def _source_name(flags: PilotFlags, from_stdin: bool) -> str | None:
    names = ["standard input"] * from_stdin
    if from_stdin and sys.stdin is None:
        raise ValueError("--signal - needs standard input, which is closed")
    if from_stdin and stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode):
        raise ValueError("--signal - follows lines as they come; replay a file with --signal FILE")
    if flags.signal_topic is not None:
        check_topic("signal_topic", flags.signal_topic, wildcards=False)
        names.append(flags.signal_topic)
    if flags.signal_url is not None:
        names.append(shown_url("signal_url", flags.signal_url))
    if flags.openadr is not None:
        names.append(shown_url("openadr", flags.openadr))
    if len(names) > 1:
        raise ValueError("give only one of --signal, --signal-topic, --signal-url and --openadr")
    return names[0] if names else None


def _refuse(flags: PilotFlags, names: tuple[str, ...] | list[str], why: str) -> None:
    refuse({name: getattr(flags, name) for name in names}, why)


def _or(given: float | None, usual: float) -> float:
    return usual if given is None else given
