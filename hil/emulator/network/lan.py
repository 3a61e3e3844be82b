"""The network as the board's radio meets it: Ethernet frames in, Ethernet frames out."""

from typing import Any

from hil.emulator.network import services
from hil.emulator.network.broker import Session
from hil.emulator.network.certificates import issue_chain
from hil.emulator.network.packets import (
    ARP,
    ETHERNET,
    IPV4,
    SYN,
    TCP,
    UDP,
    UDP_HEADER,
    IpPacket,
    Segment,
)
from hil.emulator.network.services import BOARD, EVERYONE, ROUTER, ROUTER_MAC, SERVER
from hil.emulator.network.tcp import TcpConnection

_BROKER_HOST = "broker.test"


class Lan:
    """With `tls`, a kind of key from `certificates.KEYS`, the broker has a chain of such keys.

    A board needs `settings` in its configuration. While `uplink_dead` is set, nothing that the
    board sends arrives, though it still hears.
    """

    def __init__(self, tls: str | None = None, chain_length: int = 2) -> None:
        self.settings: dict[str, Any] = {
            "wifi_ssid": "emulated",
            "wifi_password": "any will do",
            "mqtt_host": _BROKER_HOST,
            "ntp_host": "time.test",
        }
        self.uplink_dead = False
        self.sessions: list[Session] = []  # every connection that the board has made
        self._tls = None
        if tls:
            self._tls, root = issue_chain(_BROKER_HOST, tls, chain_length)
            self.settings |= {"mqtt_tls": True, "mqtt_ca": root}
        self._open: dict[int, tuple[TcpConnection, Session]] = {}  # by the board's port
        self._board_mac = b""

    def publish(self, topic: str, payload: bytes) -> None:
        for _, session in self._open.values():
            session.publish(topic, payload)

    def exchange(self, frames: list[bytes], now_s: float) -> list[bytes]:
        """Take the frames that the board has sent, and return those for it."""
        answers = [] if self.uplink_dead else [self._answer(frame, now_s) for frame in frames]
        for port, (connection, session) in list(self._open.items()):
            connection.unacknowledged += session.take_output()
            for segment in connection.segments(now_s):
                answers.append(self._frame(IPV4, segment.in_packet(SERVER, BOARD).encode()))
            if connection.closed:
                del self._open[port]
        return [answer for answer in answers if answer]

    def _frame(self, kind: int, payload: bytes | None) -> bytes | None:
        return payload and ETHERNET.pack(self._board_mac, ROUTER_MAC, kind) + payload

    def _answer(self, frame: bytes, now_s: float) -> bytes | None:
        _, self._board_mac, kind = ETHERNET.unpack_from(frame)
        if kind == ARP:
            return self._frame(ARP, services.arp_answer(frame[ETHERNET.size :]))
        if kind == IPV4:
            packet = IpPacket.decode(frame[ETHERNET.size :])
            if packet.protocol == UDP:
                return self._frame(IPV4, _udp_answer(packet.payload, now_s))
            if packet.protocol == TCP:
                self._take(Segment.decode(packet.payload))
        return None

    def _take(self, segment: Segment) -> None:
        if segment.flags & SYN:
            self.sessions.append(Session(self._tls))
            self._open[segment.source_port] = TcpConnection(segment), self.sessions[-1]
        elif segment.source_port in self._open:
            connection, session = self._open[segment.source_port]
            session.receive(connection.receive(segment))


def _udp_answer(datagram: bytes, now_s: float) -> bytes | None:
    board_port, port, _, _ = UDP_HEADER.unpack_from(datagram)
    request = datagram[UDP_HEADER.size :]
    if port == services.DHCP_PORT:
        source, destination, answer = ROUTER, EVERYONE, services.dhcp_answer(request)
    elif port == services.DNS_PORT:
        source, destination, answer = ROUTER, BOARD, services.dns_answer(request)
    elif port == services.NTP_PORT:
        source, destination, answer = SERVER, BOARD, services.ntp_answer(request, now_s)
    else:
        return None
    header = UDP_HEADER.pack(port, board_port, UDP_HEADER.size + len(answer), 0)  # no checksum
    return IpPacket(UDP, source, destination, header + answer).encode()
