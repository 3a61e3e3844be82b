"""Two senders in one area: the rules on a turned clock, and then on mosquitto."""

import time

import pytest

from device import frame
from device.trust import SignedReceiver
from gateway.live import rivals
from gateway.live.broadcast import Broadcaster
from gateway.live.station import Station
from gateway.mqtt.connection import BrokerAddress
from gateway.signing import Signer
from tests.gateway.rig import address, eventually

SIGNAL = "dd/home/signal/fridge"


class Operator:
    def __init__(self, signer, folder):
        self.notes, self.signer = [], signer
        self.broadcaster = Broadcaster("home", signer, folder / "epoch.json")
        self.first_epoch = self.broadcaster.epoch
        self.rivals = rivals.Rivals(self.broadcaster, self.notes.append)

    def other(self, lead_ms, sequence=0, signer=None):
        payload = frame.encode(
            "home", "fridge", self.broadcaster.epoch + lead_ms, sequence, 0, 10, 0
        )
        signer = signer or self.signer
        return signer.sign(payload) if signer else payload

    def run(self, times_s, payload_at=lambda _: None):
        for now_s in times_s:
            if payload := payload_at(now_s):
                self.rivals.hear(frame.decode(payload), now_s)
            self.rivals.win_back(now_s)
        return self.rivals.warning(now_s)


@pytest.fixture
def operator(signer, tmp_path):
    return Operator(signer, tmp_path)


@pytest.mark.parametrize("lead_ms", [0, 1, 10**12], ids=["same", "later", "clock far ahead"])
def test_a_rival_is_outbid_only_once_it_is_silent(operator, lead_ms):
    warning = operator.run(range(0, 101, 2), lambda now_s: operator.other(lead_ms, now_s))
    assert "boards follow it" in warning
    operator.run([105.9])
    assert operator.broadcaster.epoch == operator.first_epoch
    assert operator.run([106]) == ""
    assert operator.broadcaster.epoch > operator.first_epoch + lead_ms
    assert len(operator.notes) == 1 and "fallen silent" in operator.notes[0]


def test_a_replay_neither_delays_the_new_epoch_nor_brings_another(operator):
    recorded = operator.other(5000)
    operator.run(range(7), lambda _: recorded)
    assert len(operator.notes) == 1
    assert "boards ignore them" in operator.run(range(7, 300), lambda _: recorded)
    operator.run([1000])
    assert len(operator.notes) == 1


def test_what_boards_would_refuse_begins_no_epoch(operator):
    genuine = operator.other(5000)
    for payload, said in (
        (genuine.replace(b" 10 0 ", b" 10 1 "), "no valid signature"),
        (genuine.rsplit(b" ", 2)[0], "no valid signature"),
        (operator.other(5000, signer=Signer.generate()), "another key"),
        (operator.other(-1), "earlier epoch"),
    ):
        operator.rivals = rivals.Rivals(operator.broadcaster, operator.notes.append)
        assert said in operator.run([0], lambda _, payload=payload: payload)
        assert operator.run([1000]) == ""
    assert operator.broadcaster.epoch == operator.first_epoch


def test_without_a_key_strangers_get_an_epoch_a_minute_and_cannot_use_them_up(tmp_path):
    operator = Operator(None, tmp_path)
    operator.run(range(600), lambda now_s: now_s % 10 == 0 and operator.other(1))
    assert len(operator.notes) == 10
    operator.run([700])
    epoch = operator.broadcaster.epoch
    assert "restart" in operator.run([800, 9000], lambda _: operator.other(10**14))
    assert operator.broadcaster.epoch == epoch


def test_an_epoch_that_cannot_be_saved_is_a_warning_and_is_tried_again(operator, tmp_path):
    (tmp_path / "epoch.json").write_text("damaged")
    warning = operator.run([0, 6], lambda now_s: now_s == 0 and operator.other(1))
    assert "no new epoch can begin" in warning and "not an epoch file" in warning
    (tmp_path / "epoch.json").unlink()
    assert operator.run([36]) == "" and operator.broadcaster.epoch > operator.first_epoch + 1


def test_a_rival_in_the_last_epoch_calls_for_the_spare_key(operator, tmp_path):
    last = operator.other(10**15 - 1 - operator.first_epoch)
    assert "spare key" in operator.run([0, 6], lambda _: last)
    assert Broadcaster("home", None, tmp_path / "epoch.json").epoch < 10**14


@pytest.fixture
def station(mosquitto, signer, tmp_path):
    def station(computer="one", area="home", broker=None, note=lambda _: None):
        broadcaster = Broadcaster(area, signer, tmp_path / computer / "epoch.json")
        return Station(broker or address(mosquitto), broadcaster, ["fridge"], note)

    return station


def step(station, request):
    station.broadcast({"fridge": request})
    station.listen(time.monotonic() + 0.1, lambda: False)


def test_boards_return_after_a_second_operator_has_run_briefly(
    station, rig, mosquitto, signer, monkeypatch
):
    monkeypatch.setattr(rivals, "SILENCE_S", 0.3)
    monkeypatch.setattr("gateway.live.station.LIFETIME_S", 10**6)
    watcher, notes = rig.watcher(address(mosquitto)), []
    board = SignedReceiver("home", "fridge", [signer.public_key])

    def follows(operator, request):
        step(operator, request)
        for message in watcher.poll(0.05):
            board.advance(1000)
            board.receive(message.payload)
        return board.request == request

    with station(note=notes.append) as first:
        eventually(lambda: follows(first, 0.1))
        with station("two") as second:
            eventually(lambda: follows(second, -0.5))
        eventually(lambda: follows(first, 0.2))
        assert first.warning() == "" and board.ignored["reordered"]
    assert "fallen silent" in notes[-1] and "no frame is coming back" not in str(notes)


def test_a_stand_in_that_ran_while_we_were_away_is_outbid(station, mosquitto, monkeypatch):
    monkeypatch.setattr(rivals, "SILENCE_S", 0.1)
    with station() as first:
        mosquitto.kill()
        stand_in = station("two").broadcaster
        mosquitto.start()
        eventually(lambda: step(first, 0.1) or first.broadcaster.epoch > stand_in.epoch)


def test_a_second_operator_here_is_refused_unless_it_has_another_area(station, mosquitto):
    waiting = station()
    with station() as first:
        with pytest.raises(ValueError, match=f"already broadcasting to {SIGNAL}"):
            station(broker=BrokerAddress("localhost", mosquitto.port)).__enter__()
        with station(area="garden") as other:
            step(other, 0.1)
            assert other.sent == 1
    with waiting:
        assert waiting.broadcaster.epoch > first.broadcaster.epoch
