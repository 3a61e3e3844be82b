from array import array
from math import sin

from device import chance, crowd, cycle, policy


def model(off_s=2340.0, on_s=740.0, bend=0.325, step_s=10):
    shape, mass = array("f", [0] * cycle.CYCLE_SIZE), array("f", [0] * crowd.CROWD_SIZE)
    assert cycle.describe(shape, off_s, on_s, bend, step_s, 300, 180, 5)
    crowd.reset(mass, shape)
    return mass, shape


def test_the_crowd_follows_a_request_within_its_means():
    mass, shape = model()
    for k in range(700):
        request = 0.2 * sin(k / 30)
        up, down = crowd.steer(mass, shape, request)
        assert abs(crowd.response(mass) - request) < 0.004
        assert abs(up * down - 0.09) < 1e-5


def test_plain_thermostats_stay_evenly_spread():
    for step_s in (2, 10):
        mass, shape = model(step_s=step_s)
        for _ in range(1500):
            crowd.coast(mass, shape)
            assert abs(crowd.response(mass)) < 0.03


def test_an_impossible_request_fades_and_its_end_brings_no_rebound():
    for request in (-10.0, 10.0):
        mass, shape = model()
        for k in range(2400):
            gains = crowd.steer(mass, shape, request)
            assert k < 10 or crowd.response(mass) * request > -0.15  # it never works against it
        assert 0.01 < crowd.response(mass) * request / 10 < 0.06  # only what the leak sustains
        assert max(gains) < 10
        for _ in range(360):
            crowd.steer(mass, shape, crowd.resting_request(mass))
        assert abs(crowd.response(mass)) < 0.06


def test_the_coin_comes_up_with_probability_odds_over_one_plus_odds():
    state, flips, heads = chance.first_state(5), 0, 0
    while heads < 3000:
        state = chance.next_state(state)
        luck = chance.uniform(state)
        while luck < 1:
            luck = policy.flip(luck, 0.5, 0.2, 900, 300, 2.0)  # odds of 2 * 0.5 ** 3
            flips += 1
        heads += 1
    assert abs(heads / flips - 0.25 / 1.25) < 0.01
    assert policy.flip(0.9, 0.19, 0.2, 900, 300, 1e9) == 0.9
    assert policy.flip(0.9, 0.5, 0.2, 299, 300, 1e9) == 0.9


def test_neighbouring_seeds_give_unrelated_uniform_draws():
    draws = [0.0] * 4000  # at once, since a small heap soon has no gap to grow into
    for seed in range(4000):
        draws[seed] = chance.uniform(chance.next_state(chance.first_state(seed)))
    for tenth in range(10):
        assert 340 < sum(int(10 * draw) == tenth for draw in draws) < 460
    assert abs(sum((draws[i] - 0.5) * (draws[i - 1] - 0.5) for i in range(4000)) * 12 / 4000) < 0.05
    assert len({chance.first_state(seed) for seed in (1, -1, 2**30 + 1, 2**64 + 1)}) == 4
