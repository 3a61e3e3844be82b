"""Standard input and a polled address, with real pipes and a real server."""

import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from demand_dispatch.pilot import feeds
from demand_dispatch.pilot.background import Workers, instant
from tests.demand_dispatch.pilot.bench import Bench
from tests.gateway.rig import eventually


def test_lines_may_come_in_pieces_and_with_any_ending():
    pilot, (ours, theirs) = Bench().pilot, os.pipe()
    with Workers() as workers:
        ended = feeds.read_lines(workers, pilot, ours)
        with open(theirs, "wb", buffering=0) as pipe:
            pipe.write(b"0.1\r\n\r\n-0.")
            eventually(lambda: pilot.signal.wanted(instant(), None) == 0.1)
            pipe.write(b"25\n" + b"0" * 200_000)
        eventually(ended.is_set)
    os.close(ours)
    assert pilot.signal.wanted(instant(), None) == -0.25 and pilot.signal.refusals.count == 1


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = self.server.reply
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/now?key=secret"
        server.handle_error = lambda *_: None  # a reply that is too long is hung up on
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def test_a_polled_address_is_followed_through_its_failures(server):
    pilot = Bench(signal_url=server.url, signal_field="data[-1].x").pilot
    signal, server.reply = pilot.signal, (503, b'{"data": [{"x": 0.5}]}')
    with Workers() as workers:
        feeds.poll_url(workers, pilot, server.url, 0.05, changing=False)
        eventually(lambda: "status 503" in signal.trouble)
        server.reply = 200, b" " * 1_100_000
        eventually(lambda: "over 1,000,000 bytes" in signal.trouble)
        server.reply = 200, b"<html>Log in</html>"
        eventually(lambda: signal.refusals.count)
        assert signal.wanted(instant(), None) is None
        server.reply = 200, b'{"data": [{"x": 0.5}, {"x": -0.1}]}'
        eventually(lambda: signal.wanted(instant(), None) == -0.1)
        server.shutdown()
        server.server_close()
        eventually(lambda: "unreachable" in signal.trouble)
        workers.check()
    assert "secret" not in signal.name + signal.trouble


def test_a_frequency_that_never_changes_grows_old(server):
    pilot = Bench(signal_url=server.url, signal_unit="Hz").pilot
    server.reply = 200, b'{"freq": 49.95}'
    with Workers() as workers:
        feeds.poll_url(workers, pilot, server.url, 0.05, changing=True)
        eventually(lambda: "the same reply" in pilot.signal.trouble)
        then = instant()
        age_s, pilot.signal.trouble = pilot.signal.age_s(then), ""
        eventually(lambda: pilot.signal.trouble)
        assert pilot.signal.age_s(then) == age_s


def test_a_feed_that_crashes_ends_the_operator():
    with Workers() as workers:
        workers.start(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Bench(workers=workers).step()
