"""The serial client, on a cable and a clock that the test scripts."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from device import line
from gateway.usb.client import SerialClient


class Cable:
    """Each read takes a second, and gives the next of `chunks`."""

    def __init__(self, *chunks, last_tag=0):
        self.chunks, self.now_s, self.sent, self.overheard = list(chunks), 0, [], []
        self.client = SerialClient(
            lambda data: self.sent.append((self.now_s, *line.Reader().feed(data)[0])),
            self.read,
            lambda: self.now_s,
            lambda *message: self.overheard.append(message),
            last_tag,
        )

    def read(self):
        self.now_s += 1
        return self.chunks.pop(0) if self.chunks else b""


@given(st.lists(st.integers(0, 200), max_size=8))
def test_only_the_reply_with_our_tag_answers_however_the_bytes_are_cut(cuts):
    late, echo = line.encode(4, "ok", {"late": True}), line.encode(5, "status", {})
    data = late + b"junk\n" + echo + line.encode(0, "state", {"a": 1}) + line.encode(5, "ok", {})
    ends = [0, *sorted(cuts), len(data)]
    cable = Cable(*(data[a:b] for a, b in pairwise(ends)), last_tag=4)
    assert cable.client.ask("status", None, 20) == ("ok", {})
    assert cable.overheard == [("state", {"a": 1})] and cable.client.reader.junk == 1


def test_a_refusal_is_a_reply_and_what_follows_it_is_still_heard():
    cable = Cable(line.encode(1, "error", {"message": "no"}) + line.encode(0, "hello", {}))
    assert cable.client.ask("set", {"x": 1}, 5) == ("error", {"message": "no"})
    assert (cable.sent, cable.overheard) == ([(0, 1, "set", {"x": 1})], [("hello", {})])


def test_a_request_is_repeated_only_if_asked_and_under_one_tag():
    cable = Cable()
    assert cable.client.ask("set", None, 5) is None
    assert cable.client.ask("hello", None, 5, again_after_s=2) is None
    assert [sent[:2] for sent in cable.sent] == [(0, 1), (5, 2), (7, 2), (9, 2)]


def test_tags_wrap_past_zero_and_a_stop_ends_the_wait():
    cable = Cable(last_tag=line.MAX_TAG)
    assert cable.client.ask("hello", None, 99, should_stop=lambda: cable.now_s == 3) is None
    assert (cable.now_s, cable.sent[0][1]) == (3, 1)
