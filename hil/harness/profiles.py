"""What the harness knows of each kind of appliance. Nothing else in `hil` asks which kind it has.

The limits are restated from the docs on purpose: a check that read them from the firmware would
share its faults. An entry here puts a new kind into the soak and into each scenario for all kinds.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sim_grid.kinds import FridgeSpec, Spec

Settings = dict[str, Any]

# The benchmark fridge, whose cooling takes half a minute to follow its relay.
BENCH_FRIDGE = FridgeSpec(spread=0.0, lag_s=30.0)
# Better insulated, and able to go far colder, so that it too runs for about a third of the time.
_FREEZER = replace(BENCH_FRIDGE, tau_s=28_800.0, cold_c=-90.0)
_FREEZER_BELOW_C = -5.0


class Thermostat(NamedTuple):
    """Of an appliance that keeps a temperature in a band."""

    drive: int  # -1 if running lowers the temperature, 1 if it raises it
    plant: Callable[[Settings], Spec]  # the appliance to play to a board with these settings


class Pace(NamedTuple):
    """Times that suit the appliance's cycle, so that a scenario is as short as it can be."""

    step_s: int  # longer than a board's usual 2 s, so that a day takes seconds
    long_step_s: int  # for scenarios of days
    frame_period_s: int
    swing_period_s: int  # of a signal that no board can follow unnoticed
    service_period_s: int  # of a signal that it should follow well
    swing_hours: float  # in which such swings surely move the relay
    cycle_hours: float  # a good part of its own cycle, or more
    store_hours: float  # of a held request that surely exhaust its store
    gain_hours: float  # that show its gain to ± 0.2
    longest_rest_s: int
    short_life_s: int  # between resets: room for the rest after boot and a start, but not a run
    hostile_step_s: int
    hostile_hours: float


class FilterTrial(NamedTuple):
    """The paper's lead filter, and a sine at the fleet's resonance that shows its phase."""

    tau_s: float
    alpha: float
    step_s: int
    period_s: int
    cycles: int
    amplitude: float
    # The paper's resonance, and the gain that is set for it.
    resonance_rad_s: float = 0.0
    gain_k: float = 0.0


@dataclass(frozen=True)
class Profile:
    label: str
    pace: Pace
    filter_trial: FilterTrial | None  # None for a kind that the paper gives no filter
    # Each number's default, lowest and highest, and the other settings that these need.
    limits: Mapping[str, tuple[Any, ...]]
    owner_numbers: tuple[str, ...]
    restless: Settings  # free to switch often, so that a wrong request shows at any time of day
    soak_weight: int
    soak_choices: Mapping[str, Sequence[Any]]  # a choice that is a dict holds several settings
    thermostat: Thermostat | None = None
    keeps_hours: bool = False  # it runs for `daily_hours`, around `quiet_hours`
    guards_frost: bool = False  # its probe is in the air, and it runs while that is below `frost_c`
    heats_water: bool = False  # a tank with two probes, behind thermostats of its own
    reading_range_c: tuple[float, float] = (-50, 60)  # beyond it, a reading is false


PROFILES = {
    "fridge": Profile(
        label="a fridge",
        thermostat=Thermostat(
            drive=-1,
            plant=lambda full: _FREEZER if full["band_high_c"] < _FREEZER_BELOW_C else BENCH_FRIDGE,
        ),
        pace=Pace(
            step_s=20,
            long_step_s=30,
            frame_period_s=120,
            swing_period_s=1200,
            service_period_s=1200,
            swing_hours=1.5,
            cycle_hours=1,
            store_hours=1.5,
            gain_hours=8,
            longest_rest_s=3600,
            short_life_s=900,
            hostile_step_s=2,
            hostile_hours=0.5,
        ),
        filter_trial=FilterTrial(
            350,
            1 / 5,
            step_s=60,
            period_s=2100,
            cycles=32,
            amplitude=1.5,
            resonance_rad_s=0.003,
            gain_k=3.8,
        ),
        limits={
            "step_s": (2, 1, 60),
            "min_on_s": (180, 60, 3600),
            "min_off_s": (300, 180, 3600),
            "band_low_c": (1.0, -30, 14, {"band_high_c": 15, "warm_band_ok": True}),
            "band_high_c": (4.0, -29, 15, {"band_low_c": -30, "warm_band_ok": True}),
        },
        owner_numbers=("band_low_c", "band_high_c"),
        restless={"step_s": 30},
        soak_weight=2,
        soak_choices={
            "band": [
                {"band_low_c": low_c, "band_high_c": high_c, "warm_band_ok": True}
                for low_c, high_c in ((1, 4), (2, 4), (2, 7), (-22, -18))
            ],
            "step_s": [10, 20, 30] + [60] * 37,
            "min_on_s": [60, 180, 400],
            "min_off_s": [180, 300, 600],
            "max_on_s": [0, 0, 0, 900, 3600],
        },
    ),
    "pool": Profile(
        label="a pool pump",
        keeps_hours=True,
        guards_frost=True,
        pace=Pace(
            step_s=120,
            long_step_s=300,
            frame_period_s=1800,
            swing_period_s=7200,
            service_period_s=28_800,
            swing_hours=6,
            cycle_hours=12,
            store_hours=30,
            gain_hours=96,
            longest_rest_s=86_400,
            short_life_s=3000,
            hostile_step_s=300,
            hostile_hours=24,
        ),
        filter_trial=FilterTrial(
            15_000,
            1 / 15,
            step_s=300,
            period_s=86_400,
            cycles=10,
            amplitude=7,
            resonance_rad_s=7.27e-5,
            gain_k=1.1,
        ),
        limits={
            "step_s": (2, 1, 300),
            "min_on_s": (1800, 300, 14_400),
            "min_off_s": (1800, 300, 14_400),
            "daily_hours": (8.0, 1, 23),
            "frost_c": (2.0, 1, 10),
        },
        owner_numbers=("daily_hours",),
        restless={"step_s": 300, "daily_hours": 12, "min_on_s": 300, "min_off_s": 300},
        soak_weight=3,
        soak_choices={
            "step_s": [60, 120] + [300] * 8,
            "daily_hours": [2, 6, 8, 12],
            "min_on_s": [300, 1800, 3600],
            "min_off_s": [300, 1800, 3600],
            "quiet_hours": [None, None, [22, 7], [13, 15]],
            "frost_c": [2, 2, 5],
            "max_on_s": [0, 0, 0, 21_600],
            "heater": ["none"] * 5 + ["interlocked", "no-interlock"],
        },
    ),
    "water-heater": Profile(
        label="a water heater",
        heats_water=True,
        reading_range_c=(-10, 84),
        pace=Pace(
            step_s=20,
            long_step_s=60,
            frame_period_s=120,
            swing_period_s=1200,
            service_period_s=1200,
            swing_hours=6,
            cycle_hours=3,
            store_hours=4,
            gain_hours=48,
            longest_rest_s=14_400,
            short_life_s=900,
            hostile_step_s=20,
            hostile_hours=4,
        ),
        filter_trial=None,
        limits={
            "step_s": (2, 1, 60),
            "min_on_s": (60, 30, 600),
            "min_off_s": (60, 30, 600),
            "band_low_c": (54.0, 43, 73, {"band_high_c": 75}),
            "band_high_c": (60.0, 45, 75, {"band_low_c": 43}),
            "comfort_c": (50.0, 42, 70),
            "max_wait_s": (7200, 300, 21_600),
            "hygiene_days": (3, 1, 14),
        },
        owner_numbers=("band_low_c", "band_high_c"),
        restless={"step_s": 30},
        soak_weight=0,  # it has random days of its own, so that a soak's seeds keep their meaning
        soak_choices={
            "prefilter": ["mean-field"],
            "band": [{}, {}, {"band_low_c": 46, "band_high_c": 52, "comfort_c": 44}],
            "step_s": [30, 60, 60],
            "min_on_s": [30, 60, 600],
            "min_off_s": [30, 60, 600],
            "max_wait_s": [900, 7200],
            "hygiene_days": [1, 1, 3],
        },
    ),
}


def profile(kind: str) -> Profile:
    if kind not in PROFILES:
        raise ValueError(f"kind must be {' or '.join(map(repr, PROFILES))}, got {kind!r}")
    return PROFILES[kind]


def pace(kind: str) -> Pace:
    return profile(kind).pace
