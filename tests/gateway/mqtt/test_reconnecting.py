import time
from types import SimpleNamespace

from gateway.mqtt import reconnecting
from gateway.mqtt.reconnecting import ReconnectingClient
from tests.gateway.rig import address, eventually


def test_twins_slow_down_name_the_cause_once_and_recover(mosquitto, monkeypatch):
    now_s, notes = [0.0], ([], [])
    clock = SimpleNamespace(monotonic=lambda: now_s[0], sleep=time.sleep)
    monkeypatch.setattr(reconnecting, "time", clock)
    twins = [
        ReconnectingClient(address(mosquitto), ["a"], heard.append, client_id="dd-one")
        for heard in notes
    ]

    def run(clients, seconds):
        """The clock stands still while anyone is connecting, or has yet to notice an eviction."""
        for _ in range(seconds):
            now_s[0] += 1
            for client in clients:
                client.poll(0)
                eventually(lambda c=client: not c._opening, lambda c=client: c.poll(0.05))
                eventually(
                    lambda: sum(each.online for each in clients) < 2,
                    lambda c=client: [each.poll(0.01) for each in clients if each is not c],
                )

    try:
        run(twins, 600)
        assert 10 < sum(twin.connects for twin in twins) < 50
        for heard in notes:
            assert "the same id, dd-one" in heard[-1] and len(heard) <= 5
        twins[1].close()
        run(twins[:1], 160)
        assert notes[0][-1].startswith("connected")
    finally:
        for twin in twins:
            twin.close()
