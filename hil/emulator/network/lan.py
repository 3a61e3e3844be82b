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
_DECOYS_APART_S = 0.25  # a board's socket keeps few datagrams


class Lan:
    """With `tls`, a kind of key from `certificates.KEYS`, the broker has a chain of such keys.

    A board needs `settings` in its configuration. While `uplink_dead` is set, nothing that the
    board sends arrives, though it still hears. With `decoys`, false answers to each question
    for a name or the time come ahead of the true one.
    """

    def __init__(self, tls: str | None = None, chain_length: int = 2, decoys: bool = False) -> None:
        self.settings: dict[str, Any] = {
            "wifi_ssid": "emulated",
            "wifi_password": "any will do",
            "mqtt_host": _BROKER_HOST,
            "ntp_host": "time.test",
        }
        self.uplink_dead = False
        self.sessions: list[Session] = []  # every connection that the board has made
        self.questions: list[str] = []  # each name that the board has asked for, or "the time"
        self.lost_questions = 0  # how many of the next go unanswered
        self._decoys = decoys
        self._datagrams: list[tuple[float, bytes]] = []  # for the board, each with its time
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
        while self._datagrams and self._datagrams[0][0] <= now_s:
            answers.append(self._frame(IPV4, self._datagrams.pop(0)[1]))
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
                self._take_datagram(packet, now_s)
            if packet.protocol == TCP:
                self._take(Segment.decode(packet.payload))
        return None

    def _take_datagram(self, packet: IpPacket, now_s: float) -> None:
        board_port, port, _, _ = UDP_HEADER.unpack_from(packet.payload)
        request, to = packet.payload[UDP_HEADER.size :], (packet.destination, port)
        source, destination = SERVER, BOARD
        if port == services.DHCP_PORT:
            source, destination, answers = ROUTER, EVERYONE, [services.dhcp_answer(request)]
        elif (name := services.name_in(request)) and to == services.server_for(name):
            self.questions.append(name)
            answers = [*services.dns_decoys(request), services.dns_answer(request)]
        elif to == (SERVER, services.NTP_PORT) and services.asks_the_time(request):
            self.questions.append("the time")
            answers = [*services.ntp_decoys(request, now_s), services.ntp_answer(request, now_s)]
        else:
            return
        if self.lost_questions and destination == BOARD:
            self.lost_questions -= 1
            return
        for number, answer in enumerate(answers if self._decoys else answers[-1:]):
            header = UDP_HEADER.pack(port, board_port, UDP_HEADER.size + len(answer), 0)
            datagram = IpPacket(UDP, source, destination, header + answer).encode()
            self._datagrams.append((now_s + number * _DECOYS_APART_S, datagram))
        self._datagrams.sort()

    def _take(self, segment: Segment) -> None:
        if segment.flags & SYN:
            self.sessions.append(Session(self._tls))
            self._open[segment.source_port] = TcpConnection(segment), self.sessions[-1]
        elif segment.source_port in self._open:
            connection, session = self._open[segment.source_port]
            session.receive(connection.receive(segment))
