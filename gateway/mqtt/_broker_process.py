"""The embedded broker's process: serves on the given loopback port until its stdin closes."""

import logging
import os
import sys
import tempfile
import threading
from pathlib import Path

from iotcore import IotCoreBroker

# The broker keeps a log of past messages for each topic filter, which only a configuration file
# can bound. A subscriber that falls further behind than the log loses messages.
_CONFIG = """
id = 0

[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 262144
max_segment_count = 4

[v4.1]
name = "loopback"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1

[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = 20480
max_inflight_count = 100
dynamic_filters = true
"""


def _exit_with_parent() -> None:
    # The pipe closes however the parent ends, even by SIGKILL.
    while os.read(0, 1024):
        pass
    os._exit(0)


def _serve(port: int) -> None:
    logging.disable(logging.CRITICAL)  # it logs an error for every packet routed
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "broker.toml")
        config.write_text(_CONFIG.format(port=port))
        broker = IotCoreBroker(config_path=str(config))
    try:
        broker.check_ports()
    except OSError as error:
        sys.exit(str(error))
    print("port is free", flush=True)
    broker.run_forever()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
