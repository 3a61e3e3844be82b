"""The page in Chromium, and the server's other answers."""

import http.client
import json
import time
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from demand_dispatch.pilot import web
from demand_dispatch.pilot.background import Workers
from demand_dispatch.pilot.payloads import Instant
from tests.demand_dispatch.pilot.bench import PLUGS, Bench
from tests.gateway.rig import eventually
from tests.tools import require_tool
from tools.browser import open_browser

MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture
def served():
    with web.PageServer("0") as page, Workers() as workers:
        bench = Bench(meter_topic=PLUGS, page=page, workers=workers)
        # Ahead of the server's clock, so that a slow machine does not make the pilot seem stuck.
        bench.now = Instant(time.monotonic() + 3600, bench.now.unix_s)
        for signal in (None, None, 0.2):
            bench.step(signal, {"a": 1000, MARKUP: 1000})
        for _ in range(3):
            bench.step(0.2, {"a": 1300, MARKUP: 1000})
        yield bench, page, workers


def ask(page, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=40)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def test_the_page_shows_the_pilot_its_alarms_and_its_end(served):
    bench, page, workers = served
    with open_browser(require_tool("chromium"), require_tool("chromedriver")) as browser:

        def text(name):
            return browser.find_element("id", name).text

        browser.get(page.url)
        eventually(lambda: text("state") == "Broadcasting")
        shown = [text(name) for name in ("asked", "delivered", "score", "reporting")]
        assert shown == ["+20.0 %", "+15.0 %", "0.56", "2"]
        assert f"plugs/{MARKUP} metered 1.00 kW" in text("reporters")
        assert len(browser.find_elements("css selector", "#chart .scatterlayer path.js-line")) == 4
        lines = browser.execute_script("return document.getElementById('chart').data")
        last = {line["name"]: line["y"][-1] for line in lines}
        assert (last["Asked"], last["Delivered"], last["Power"]) == pytest.approx((20, 15, 2.3))

        for _ in range(16):
            bench.step(MARKUP, {"a": 1000})
        eventually(lambda: text("state") == "Not broadcasting" and "silent" in text("alarms"))
        assert "The signal is stale" in text("alarms") and MARKUP in text("alarms")
        assert browser.find_elements("css selector", "body img") == []
        assert browser.get_log("browser") == []
        fetched = browser.execute_script("return performance.getEntriesByType('resource')")
        assert fetched and all(each["name"].startswith(page.url) for each in fetched)

        workers.stopping.set()
        eventually(lambda: text("state") == "No contact")


def test_health_and_metrics_follow_the_signal(served):
    bench, page, _ = served

    def metrics():
        families = text_string_to_metric_families(ask(page, "/metrics")[1])
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    assert ask(page, "/healthz")[0] == 200
    found = metrics()
    assert (found["dd_healthy",], found["dd_power_watts",], found["dd_meters",]) == (1, 2300, 2)
    for _ in range(11):
        bench.step("junk", {"a": 1000})
    status, body = ask(page, "/healthz")
    assert status == 503 and "stale" in json.loads(body)["faults"][0]
    found = metrics()
    assert found["dd_broadcasting",] == 0 and ("dd_signal_ratio",) not in found
    assert found["dd_input_refused_total", "signal"] == 11
    assert found["dd_input_age_seconds", "signal"] == 22


def test_an_operator_that_takes_no_steps_is_unhealthy(served, monkeypatch):
    monkeypatch.setattr(web, "_STUCK_S", -7200)
    status, body = ask(served[1], "/healthz")
    assert status == 503 and "stopped taking steps" in body


def test_the_server_only_reads_and_only_on_loopback(served):
    page = served[1]
    assert page.is_private and page.url.startswith("http://127.0.0.1:")
    assert ask(page, "/status.json", "POST")[0] == 405
    assert ask(page, "/web.py")[0] == 404
    assert ask(page, "/status.json", Host="elsewhere.example")[0] == 403
    assert ask(page, "/status.json", Host="localhost:9")[0] == 200


def test_a_port_that_is_taken_is_named(served):
    with pytest.raises(ValueError, match="cannot listen on"):
        web.PageServer(urlsplit(served[1].url).netloc)
