"""A broker in place of the board's socket, behind a send pool as small as lwIP's."""

from firmware_port import mqtt

CONNACK = b"\x20\x02\x00\x00"
PONG = b"\xd0\x00"
POOL_BYTES = 8000
COST_BYTES = 130


class FakeBroker:
    """While `deaf`, nothing that the board writes arrives or is acknowledged."""

    def __init__(self):
        self.connack, self.codes, self.pongs = CONNACK, None, True
        self.deaf, self.reachable, self.on_write = False, True, lambda: None
        self.dials = self.held_bytes = 0
        self.is_open, self.inbox, self.packets = False, b"", []

    def dial(self, _address, _host, _ca_pem):
        self.dials += 1
        self.is_open, self.connected = True, self.reachable
        self.inbox, self._parser = b"", mqtt.Parser()
        return self

    def ready(self):
        return self.connected

    def read(self):
        data, self.inbox = self.inbox[:1024], self.inbox[1024:]
        return data

    def write(self, data):
        if self.on_write() == 0:
            return 0
        if self.deaf:
            self.held_bytes += len(data) + COST_BYTES
            assert self.held_bytes < POOL_BYTES, "lwIP would block"
            return len(data)
        for first_byte, body in self._parser.feed(data):
            self.packets.append((first_byte, body))
            if first_byte == 0x10:
                self.inbox += self.connack
            elif first_byte == 0x82:
                codes = bytes(2 + (b"homeassistant" in body)) if self.codes is None else self.codes
                self.inbox += bytes((0x90, 2 + len(codes), 0, 1)) + codes if codes else b""
            elif first_byte == 0xC0 and self.pongs:
                self.inbox += PONG
        return len(data)

    def close(self):
        self.is_open = False

    def publish(self, topic, payload):
        self.inbox += mqtt.publish(topic, payload)

    def published(self, leaf):
        messages = [mqtt.message(*packet) for packet in self.packets if packet[0] >> 4 == 3]
        return [(data, kept) for topic, data, kept in messages if topic.endswith(leaf.encode())]

    @property
    def pings(self):
        return self.packets.count((0xC0, b""))
