"""The flags of `operator` that give it live inputs, a record and a page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_WEB = "127.0.0.1:8080"
DEFAULT_DROOP_HZ = 0.2
DEFAULT_POLL_S = 2
DEFAULT_VEN_NAME = "demand-dispatch"


@dataclass(frozen=True)
class PilotFlags:
    signal_topic: Annotated[
        str | None,
        typer.Option(metavar="TOPIC", help='Follow this MQTT topic: 0.2, or {"value": 0.2}.'),
    ] = None
    signal_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Follow what this address answers.")
    ] = None
    poll_s: Annotated[
        float | None, typer.Option(metavar="S", help=f"How often to ask it; {DEFAULT_POLL_S}.")
    ] = None
    signal_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="A live signal's: fraction (the default), %, W, kW or MW; Hz for a frequency.",
        ),
    ] = None
    signal_field: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Where its JSON has it, such as data[-1].frequency."),
    ] = None
    signal_time_field: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where its JSON has the time it was made.")
    ] = None
    signal_timeout_s: Annotated[
        float | None, typer.Option(metavar="S", help="Stop broadcasting when it is this old; 20.")
    ] = None
    droop_hz: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help=f"The deviation that asks for --amplitude; {DEFAULT_DROOP_HZ}."
        ),
    ] = None
    fleet_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="The fleet's mean power, for a signal in kW and no meter."),
    ] = None
    openadr: Annotated[
        str | None, typer.Option(metavar="URL", help="Follow this OpenADR 2.0b server's events.")
    ] = None
    openadr_name: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Our VEN name; {DEFAULT_VEN_NAME}.")
    ] = None
    openadr_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Our certificate for that server, in PEM.")
    ] = None
    openadr_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="That certificate's private key.")
    ] = None
    openadr_ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Who signed the server's certificate.")
    ] = None
    openadr_fingerprint: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Take only messages that this one signed.")
    ] = None
    meter_topic: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TOPIC",
            help="The fleet's power in W, for feedback and proof; wildcards and repeats add up.",
        ),
    ] = None
    meter_field: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="Where its JSON has it; Tasmota's and Shelly's are known."
        ),
    ] = None
    meter_timeout_s: Annotated[
        float | None, typer.Option(metavar="S", help="Leave out a reading that is this old; 30.")
    ] = None
    web: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help=f"Serve a live page, /healthz and /metrics; {DEFAULT_WEB} if given bare.",
        ),
    ] = None
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Keep a daily record here, which `score` grades."
        ),
    ] = None
