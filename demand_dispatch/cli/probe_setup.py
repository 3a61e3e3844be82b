"""Telling a tank's two probes apart, with the owner's hand."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import serial
import typer

from demand_dispatch.cli.output import note
from gateway.usb.client import SerialClient

Ask = Callable[[str, dict[str, Any]], Mapping[str, Any]]

_LEAST_RISE_K = 1.0
_TRIES = 3
_LOOKS = 8  # a second apart, while a board that has just booted finds its probes
UNTOLD = "top_probe is not set, so the warmer of two probes counts as the upper one."


def set_up_probes(port: str) -> str:
    """Ask, and tell the board on this port. Return what came of it."""
    try:
        with serial.Serial(port, 115_200, timeout=0.1, write_timeout=2) as cable:

            def write(data: bytes) -> None:
                cable.write(data)

            client = SerialClient(write, lambda: cable.read(4096), time.monotonic, lambda *_: None)

            def ask(verb: str, body: dict[str, Any]) -> Mapping[str, Any]:
                reply = client.ask(verb, body, timeout_s=10)
                if reply is None or reply[0] != "ok":
                    raise OSError(reply[1].get("message") if reply else "it did not answer")
                return reply[1]

            return tell_apart(ask, _wait_for_enter)
    except OSError as error:
        return f"The probes could not be set up ({error}). {UNTOLD}"


def tell_apart(
    ask: Ask, wait: Callable[[str], bool], sleep: Callable[[float], None] = time.sleep
) -> str:
    """`wait` shows an instruction, and says whether the owner followed it."""
    for _ in range(_LOOKS):
        if len(before := _readings_c(ask)) == 2:
            break
        sleep(1)
    else:
        count = "Only one probe answers" if before else "No probe answers"
        return f"{count}. With both wired, run `flash` again to tell them apart."
    for _ in range(_TRIES):
        if not wait("Warm the probe for the TOP of the tank in your hand for 20 seconds."):
            break
        after = _readings_c(ask)
        if after.keys() == before.keys():
            other, top = sorted(after, key=lambda name: after[name] - before[name])
            if after[top] - before[top] >= max(after[other] - before[other], 0) + _LEAST_RISE_K:
                ask("configure", {"top_probe": top})
                return f"The upper probe is {top}. Mark its cable."
        note("Neither probe has clearly warmed.")
    return UNTOLD


def _readings_c(ask: Ask) -> dict[str, float]:
    probes = ask("status", {}).get("probes") or {}
    # 85 °C is what a probe says before its first conversion.
    return {name: c for name, c in probes.items() if isinstance(c, int | float) and c < 85}


def _wait_for_enter(instruction: str) -> bool:
    question = f"{instruction} Then press Enter, or type skip"
    return not typer.prompt(question, default="", show_default=False, err=True).strip()
