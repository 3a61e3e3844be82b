from array import array

from device import gate


def decide(
    on, run_s=1000, spent=False, run=False, rest=False, due=False, early=False, serving=True, **more
):
    return gate.gate(on, run_s, 300, spent, run, rest, due, early, serving, **more)


def test_nothing_breaks_a_minimum_time():
    for on in (False, True):
        for bits in range(64):
            assert gate.gate(on, 299, 300, *[bool(bits >> i & 1) for i in range(6)]) == on
        assert decide(on, run_s=300, due=True) != on


def test_spent_starts_stop_a_start_but_not_a_run_or_a_stop():
    assert not decide(False, spent=True, run=True, due=True, early=True)
    assert decide(True, spent=True)
    assert not decide(True, spent=True, due=True)


def test_hard_limits_outrank_the_cycle_and_the_policy():
    for on in (False, True):
        assert decide(on, run=True, due=True, early=True)
        assert not decide(on, rest=True, due=True, early=True)
        assert decide(on, run=True, rest=True)


def test_the_policy_is_heard_only_while_serving():
    for on in (False, True):
        assert decide(on) == on
        assert decide(on, early=True) != on
        assert decide(on, early=True, serving=False) == on
        assert decide(on, due=True, serving=False) != on


def test_hard_limits_lie_six_percent_beyond_the_band():
    assert gate.too_warm(1.061) and not gate.too_warm(1.059)
    assert gate.too_cold(-0.061) and not gate.too_cold(-0.059)


def test_a_start_counts_for_a_whole_hour():
    starts_s = array("i", [gate.LONG_AGO_S] * 3)
    for now_s in (0, 500, 1000):
        assert not gate.starts_spent(starts_s, 3, now_s)
        gate.note_start(starts_s, 3, now_s)
    assert gate.starts_spent(starts_s, 3, 3600)
    assert not gate.starts_spent(starts_s, 3, 3601)


def test_every_rule_outranks_all_that_follow_it():
    # From the highest: what a rule is given, and what it makes of a relay that is off or on.
    rules = (
        ({"run_s": 299}, (False, True)),
        ({"spent": True}, (False, None)),
        ({"frost": True}, (True, True)),
        ({"max_on_s": 299}, (None, False)),
        ({"trial": 1}, (True, True)),
        ({"trial": -1}, (False, False)),
        ({"run": True}, (True, True)),
        ({"rest": True}, (False, False)),
        ({"due": True}, (True, False)),
        ({"starts_to_spare": False}, (False, True)),
        ({"early": True}, (True, False)),
    )
    for bits in range(2 ** len(rules)):
        chosen = [rule for i, rule in enumerate(rules) if bits >> i & 1]
        given = {}
        for arguments, _ in reversed(chosen):
            given.update(arguments)
        for on in (False, True):
            verdicts = [makes[on] for _, makes in chosen if makes[on] is not None]
            assert decide(on, **given) == (verdicts + [on])[0]


def test_the_longest_run_ends_on_the_second_and_zero_is_no_limit():
    assert decide(True, run_s=1199, max_on_s=1200, run=True)
    assert not decide(True, run_s=1200, max_on_s=1200, run=True)
    assert decide(True, run_s=10**6, max_on_s=0)
    assert not decide(True, max_on_s=1)


def test_starts_are_spared_only_if_every_later_one_would_be_allowed():
    starts_s = array("i", [2000, 1900, 0])
    assert not gate.spares_starts(starts_s, 3, 3600, 2000)
    assert gate.spares_starts(starts_s, 3, 3601, 1900)
    assert not gate.spares_starts(starts_s, 3, 3601, 1899)  # the second would come too soon
    assert not gate.spares_starts(array("i", [2000, 100, 0]), 3, 3800, 900)  # the third would
    assert gate.spares_starts(array("i", [2000, 100, 0]), 3, 3801, 900)
