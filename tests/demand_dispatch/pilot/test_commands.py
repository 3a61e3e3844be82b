"""`operator` with live inputs, and `pilot`, as processes in real time."""

import json
import re
import subprocess
import sys
import urllib.request

import pytest

import demand_dispatch as dd
from demand_dispatch.cli.app import main
from device import frame
from tests.gateway.rig import ROOT, address, eventually

FRAMES = "dd/home/signal/fridge"
NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def status_of(command):
    url = eventually(lambda: re.search(r"Page: (\S+)\n", command.log()))[1]
    with NO_PROXY.open(url + "status.json", timeout=40) as reply:
        return json.load(reply)


def test_an_operator_follows_stops_resumes_and_leaves_a_record_when_killed(
    rig, mosquitto, tmp_path
):
    feed = rig.watcher(address(mosquitto), [FRAMES])
    feed.publish("in", b"0.9", retain=True)
    operator = rig.command(
        *("operator", "--broker", mosquitto, "--unsigned", "--epoch-file", tmp_path / "epoch.json"),
        *("--signal-topic", "in", "--signal-timeout-s", 3, "--meter-topic", "plugs/+"),
        *("--web", "127.0.0.1:0", "--out", tmp_path / "record"),
    )

    def send_until(signal, check, power_w=b"600"):
        def sent():
            if signal:
                feed.publish("in", signal)
            feed.publish("plugs/a", power_w)
            feed.publish("plugs/b", b'{"ENERGY": {"Power": 400}}')
            return check()

        feed.until(sent)

    def requests():
        return [frame.decode(payload).request for payload in feed.payloads(FRAMES)]

    send_until(
        None, lambda: "retained" in operator.log() and status_of(operator)["now"]["basepoint_w"]
    )
    assert requests() == []
    send_until(b"0.1", requests)
    assert requests()[0] == 0.1
    send_until(b"0.1", lambda: requests()[-1] > 0.1, b"500")  # the fleet went the wrong way
    send_until(b"{oops", lambda: "The broadcast has stopped" in operator.log())
    now = status_of(operator)["now"]
    assert (now["request"], now["power_w"], now["meters"]) == (None, 1000, 2)

    mosquitto.kill()
    mosquitto.start()
    feed = rig.watcher(address(mosquitto), [FRAMES])
    send_until(b'{"value": -0.7}', lambda: requests() and "signal is back" in operator.log())
    assert requests()[0] < 0
    operator.kill()
    figures = dd.score(tmp_path / "record").figures
    assert figures["graded_s"] > 0 and figures["energy_delivered_kwh"] < 0
    assert "Traceback" not in operator.log()


def test_standard_input_is_followed_to_its_end(rig, mosquitto, tmp_path):
    watcher = rig.watcher(address(mosquitto), [FRAMES])
    words = f"operator --broker {mosquitto} --unsigned --json --signal - --signal-timeout-s 5"
    words += " --signal-unit kW --fleet-kw 20 --invert --kind fridge --epoch-file"
    program = [sys.executable, "-W", "error", "-m", "demand_dispatch"]
    done = subprocess.run(
        [*program, *words.split(), tmp_path / "epoch.json"],
        input="3\nwhat\n",
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert done.returncode == 0 and "Standard input has ended" in done.stderr
    result = json.loads(done.stdout)
    assert {"dropped", "duration_s", "epoch", "key_id", "reporting"} <= result.keys()
    assert (result["signal_refused"], result["precision"]) == (1, None)
    watcher.until(lambda: len(watcher.payloads(FRAMES)) == result["broadcasts"])
    assert {frame.decode(payload).request for payload in watcher.payloads(FRAMES)} == {-0.15}


def test_one_command_starts_a_pilot_that_a_device_can_join(rig, tmp_path):
    pilot = rig.command("pilot", "--count", 50, "--out", tmp_path / "record")
    while "Page: " not in pilot.log() and pilot.process.poll() is None:  # it may have to compile
        with pytest.raises(subprocess.TimeoutExpired):
            pilot.process.wait(0.2)
    rig.command(*re.search(r"demand-dispatch (device .*)", pilot.log())[1].split(), "--id", "mine")

    def joined():
        status = status_of(pilot)
        return status["now"]["meters"] == 51 and status["whole"]["graded_s"] and status

    reporters = {each["name"]: each["power_w"] for each in eventually(joined)["reporters"]}
    assert reporters["mine"] == 0 and sum(reporters.values()) > 0  # its relay opens at a boot
    result = pilot.terminate()
    assert result["broadcasts"] and result["meter_refused"] == 0
    assert dd.score(result["record"]).figures["graded_s"] > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--meter-topic m", "needs --signal"),
        ("--signal-topic a/+", "--signal-topic must be one topic"),
        ("--signal-topic a --meter-topic m/#/x", "--meter-topic"),
        ("--signal-topic a --meter-topic #", "would take the signal"),
        ("--signal-topic a --signal x.csv", "only one"),
        ("--signal-topic a --signal-url http://127.0.0.1", "only one"),
        ("--signal-url file:///x", "--signal-url must be an address"),
        ("--signal-topic a --signal-unit kW", "--fleet-kw"),
        ("--signal-topic a --signal-unit amps", "--signal-unit"),
        ("--signal-topic a --signal-unit Hz --signal-timeout-s 120", "too late to help"),
        ("--signal-topic a --signal-unit Hz --invert", "worsen"),
        ("--signal-topic a --signal-timeout-s nan", "--signal-timeout-s"),
        ("--signal-topic a --droop-hz 0.1", "--signal-unit Hz"),
        ("--signal-topic a --count 5", "simulated grid"),
        ("--signal-topic a --web 127.0.0.1:99999", "--web must be HOST:PORT"),
        ("--signal-topic a --out taken", "taken"),
        ("--signal -", "--signal FILE"),
        ("--openadr http://127.0.0.1 --openadr-cert taken", "--openadr-key"),
    ],
)
def test_bad_flags_are_named(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("0.1\n")
    with open("taken") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert main(["operator", "--unsigned", "--epoch-file=e", "--json", *words.split()]) == 2
    assert cause in json.loads(capsys.readouterr().out)["error"]
