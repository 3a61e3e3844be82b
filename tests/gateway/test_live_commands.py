"""`operator` and `device`, in real time against mosquitto."""

import json
import os
import re
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from demand_dispatch.cli import broadcasting
from demand_dispatch.cli.app import main
from demand_dispatch.cli.operator_view import OperatorView
from device import config, frame
from gateway.live import roster, station
from gateway.live.broadcast import Broadcaster
from hil.rigs.desktop_device import DesktopDevice
from sim_grid.loop.live import LiveGrid, endless_wind_mw
from sim_grid.loop.record import LoopOptions
from tests.gateway.rig import address, eventually

SIGNAL = "dd/home/signal/fridge"


@pytest.fixture
def keys(tmp_path, signer):
    signer.save(tmp_path / "operator.pem")
    (tmp_path / "public.json").write_text(json.dumps({"public_keys": [signer.public_key]}))
    return tmp_path / "operator.pem", tmp_path / "public.json"


def test_devices_follow_a_replay_through_a_broker_restart(rig, mosquitto, keys, tmp_path):
    (tmp_path / "signal.csv").write_text("time_s,signal\n0,-50\n2,-50\n")
    on_broker, watcher = ["--broker", mosquitto], rig.watcher(address(mosquitto))
    replay = ["--signal", tmp_path / "signal.csv", "--amplitude", 0.3, "--repeat"]
    operator = rig.command("operator", *on_broker, "--key", keys[0], *replay)
    fridges = rig.command("device", *on_broker, "--public-key", keys[1], "--count", 2)
    other = rig.command("device", *on_broker, "--public-key", keys[1], "--kind", "pool")

    def ids():
        return {m.topic.split("/")[1] for m in watcher.seen if m.topic.endswith("/state")}

    watcher.until(lambda: len(ids()) == 3 and watcher.payloads(SIGNAL))
    before = {name: watcher.asked_state(name, lambda s: s["accepted"]) for name in ids()}
    assert all(state["request"] == -0.3 and state["joined"] for state in before.values())
    assert b"offline" not in [message.payload for message in watcher.seen]

    mosquitto.kill()
    eventually(lambda: "retrying" in operator.log())
    mosquitto.start()
    watcher = rig.watcher(address(mosquitto))
    watcher.until(lambda: watcher.payloads(SIGNAL))
    for name, state in before.items():
        watcher.asked_state(name, lambda now, then=state: now["accepted"] > then["accepted"])

    result = operator.terminate()
    assert result["broadcasts"] >= 4 and result["key_id"] is not None
    states = fridges.terminate()["devices"] + other.terminate()["devices"]
    assert [sum(state["ignored"].values()) for state in states] == [0, 0, 0]
    late = rig.watcher(address(mosquitto))
    late.publish("marker", b"end")
    late.until(lambda: late.payloads("marker"))
    assert [message.topic for message in late.seen if message.retained] == []


def test_a_device_with_no_broker_answers_status_and_keeps_its_state(rig, tmp_path, capsys):
    pytest.importorskip("tty", reason="needs pseudo-terminals")
    for flags in (["--opt-out"], []):
        device = rig.command("device", "--serial", "--id", "mine", "--out", tmp_path / "state")
        port = eventually(lambda d=device: re.search(r"serial port (\S+)\n", d.log()))[1]
        assert main(["status", "--port", port, "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["opt_out"] is True
        assert device.terminate()["devices"][0]["saved_state"] == "restored"
    assert os.stat(tmp_path / "state" / "mine" / "config.json").st_mode & 0o077 == 0


def test_a_device_reboots_like_a_board_under_the_harness(rig, tmp_path, capsys):
    pytest.importorskip("tty", reason="needs pseudo-terminals")
    (tmp_path / "quick.toml").write_text("watchdog_ms = 4000")
    device = rig.command("device", "--serial", "--config", tmp_path / "quick.toml")
    port = eventually(lambda: re.search(r"serial port (\S+)\n", device.log()))[1]
    words = [f"--scenario={name}" for name in ("exception", "hung-step", "many-boards-fridge")]
    assert main(["hil", "--target", f"serial:{port}", *words, f"--out={tmp_path}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["passed"] == 3
    assert device.terminate()["devices"][0]["test"] is None


def test_two_devices_and_two_gateways_on_default_settings_stay_connected(rig, mosquitto):
    pytest.importorskip("tty", reason="needs pseudo-terminals")
    watcher, on_broker = rig.watcher(address(mosquitto)), ["--broker", mosquitto]
    wired = rig.command("device", "--serial", "--count", 2)
    commands = [rig.command("device", *on_broker, "--unsigned") for _ in range(2)]
    eventually(lambda: wired.log().count("serial port") == 2 and "relays" in wired.log())
    for port in re.findall(r"serial port (\S+)\n", wired.log()):
        commands.append(rig.command("gateway", *on_broker, "--port", port))

    def availability():
        return [(m.topic, m.payload) for m in watcher.seen if m.topic.endswith("/availability")]

    watcher.until(lambda: len(dict(availability())) == 4)
    # A broker evicts as the second client connects, and the first would return within 1 s.
    time.sleep(2)
    for topic in dict(availability()):
        watcher.asked_state(topic.split("/")[1], bool)
    assert [payload for _, payload in availability()] == [b"online"] * 4
    assert not any("retrying" in command.log() for command in commands)


def test_a_desktop_fridge_is_cooled_by_its_relay(tmp_path, monkeypatch):
    now_s = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now_s[0])
    monkeypatch.setattr(time, "monotonic_ns", lambda: now_s[0] * 10**9)
    settings = config.checked({"kind": "fridge", "relay_active": "low"})
    fridge, temps_c = DesktopDevice(tmp_path, "mine", settings, 1, serial=False), []
    for now_s[0] in range(0, 3 * 3600, 2):
        fridge.poll()
        temps_c.append(fridge.application.state()["temp_c"])
    assert 0.7 < min(temps_c[1800:]) < 2 and 3 < max(temps_c[1800:]) < 4.3
    assert fridge.application.state()["starts"] >= 3


def test_the_live_loop_needs_its_fleet_to_hear_it():
    def deviation_rms_mw(hears):
        grid = LiveGrid(endless_wind_mw(1), LoopOptions(count=5000, pool_mw=0, fridge_mw=300))
        grid.warm_up(lambda: False)
        for _ in range(1800):
            grid.advance(grid.requests if hears else {"fridge": None})
        return grid.figures()["deviation_rms_mw"]

    assert deviation_rms_mw(hears=True) < 0.8 * deviation_rms_mw(hears=False)


def test_the_simulated_fleet_follows_what_crossed_the_broker(
    rig, mosquitto, keys, capsys, monkeypatch
):
    heard, advance = [], LiveGrid.advance
    monkeypatch.setattr(LiveGrid, "advance", lambda g, h: (heard.append(h), advance(g, h)))
    watcher = rig.watcher(address(mosquitto))
    words = ["--broker", str(mosquitto), "--key", str(keys[0]), "--count", "300", "--json"]
    assert main(["operator", *words, "--hours", str(5.9 / 3600)]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    watcher.until(lambda: len(watcher.payloads(SIGNAL)) == result["broadcasts"] / 2)
    sent = [frame.decode(payload).request for payload in watcher.payloads(SIGNAL)]
    assert heard and [step["fridge"] for step in heard] == sent[:-1]
    assert result["deviation_rms_mw"] > 0 and "mHz" in printed.err


def test_a_stall_skips_steps_and_sends_no_burst(monkeypatch):
    now_s, sent_s = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: now_s[0])

    class Stalling:
        heard = dict

        def broadcast(self, _requests):
            sent_s.append(now_s[0])

        def listen(self, until_s, _should_stop):
            now_s[0] = until_s + (7.5 if until_s == 4 else 0)

    source = broadcasting.RequestSource("", ["fridge"], 17, lambda *_: {})
    broadcasting.broadcast(source, Stalling(), lambda *_: None, lambda: False)
    assert sent_s == [0, 2, 11.5, 14, 16]


def test_the_view_shows_who_reports_and_warns_of_a_rival(rig, mosquitto, tmp_path):
    watcher, broadcaster = (
        rig.watcher(address(mosquitto)),
        Broadcaster("home", None, tmp_path / "e"),
    )
    with station.Station(address(mosquitto), broadcaster, ["fridge"], print) as live:
        state = {"relay_on": True, "problems": [], "temp_c": 3.2, "request": 0.1, "joined": True}
        watcher.publish(SIGNAL, frame.encode("home", "fridge", 5, 0, 0, 10, 0))
        watcher.publish("dd-home/kitchen/state", json.dumps(state).encode())
        watcher.publish("dd/elsewhere/report/pool/theirs", b"DR1 1 300 1000")
        watcher.publish("dd/home/report/pool/garden", b"DR1 1 300 1000")
        live.listen(time.monotonic() + 30, lambda: len(live.reporting()) == 2)
        screen = OperatorView("title", live, None).screen(0, {"fridge": 0.125})
    assert [row[:5] for row in screen.rows] == [
        ["kitchen", "fridge", "following", "on", "3.2"],
        ["garden", "pool", "joined", "", ""],
    ]
    assert "+12.5%" in str(screen.lines) and "someone else" in str(screen.lines)


def test_access_rules_that_swallow_the_frames_are_noticed(start_mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(station, "LIFETIME_S", 0.1)
    broker, notes = start_mosquitto(acl="topic read #\n"), []
    broadcaster = Broadcaster("home", None, tmp_path / "epoch.json")
    with station.Station(address(broker), broadcaster, ["fridge"], notes.append) as live:
        for _ in range(2):
            live.broadcast({"fridge": 0.1})
            live.listen(time.monotonic() + 0.1, lambda: False)
        assert live.heard() == {"fridge": None}
    assert "no frame is coming back" in notes[0]


def test_the_roster_forgets_and_is_bounded(monkeypatch):
    monkeypatch.setattr(roster, "_MOST_SENDERS", 3)
    heard = roster.Roster("home")
    for n in range(5):
        heard.hear(f"dd/home/report/pool/{n}", b"DR1 1 300 0", False, 100 * n)
    assert [seen.id for seen in heard.sightings(400)] == ["2", "1", "0"]
    assert [seen.id for seen in heard.sightings(7400)] == ["2"]


ANY_JSON = st.none() | st.booleans() | st.floats() | st.text() | st.lists(st.text() | st.integers())


@given(
    st.fixed_dictionaries(dict.fromkeys(("relay_on", "problems", "temp_c"), ANY_JSON)), st.binary()
)
def test_the_roster_takes_any_message(state, junk):
    heard = roster.Roster("home")
    for topic in ("dd-home/a/state", "dd/home/report/pool/b", "dd-home/\x1b/state"):
        for payload in (json.dumps(state).encode(), junk):
            heard.hear(topic, payload, False, 0)
    assert heard.refused >= 4
    assert all(seen.id == "a" and len(seen.status) <= 24 for seen in heard.sightings(0))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("operator", "--unsigned"),
        ("operator --key operator.pem --unsigned", "not both"),
        ("operator --key public.json", "not a private key"),
        ("operator --key operator.pem --area a/b", "area"),
        ("operator --key operator.pem --repeat", "needs --signal"),
        ("operator --key operator.pem --signal s.csv --count 5", "simulated grid"),
        ("operator --key operator.pem --signal s.csv --amplitude nan", "--amplitude"),
        ("operator --key operator.pem --signal absent.csv", "absent.csv"),
        ("operator --key operator.pem --hours 0", "--hours"),
        ("operator --key operator.pem --fridge-mw 0 --pool-mw 0", "nothing to broadcast"),
        ("device --broker {broker}", "--unsigned"),
        ("device --broker {broker} --unsigned --tls", "--ca-file"),
        ("device --public-key operator.pem", "private key"),
        ("device --kind kettle", "kind"),
        ("device --id ../up", "id must be"),
        ("device --count 201", "--count"),
        ("device --out state", "--id"),
    ],
)
def test_bad_input_is_named(words, cause, keys, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    broker = request.getfixturevalue("mosquitto") if "{" in words else None
    assert main([*words.format(broker=broker).split(), "--json"]) == 2
    assert cause in json.loads(capsys.readouterr().out)["error"]
