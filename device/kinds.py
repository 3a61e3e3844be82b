"""Each kind of appliance, described once for the board. Nothing else asks which kind it has.

The descriptions are plain data, apart from the controllers, because a stored configuration holds
every kind's settings while a board has room for only one kind's code.
"""

QUIET_STAGGER_S = 600  # quiet hours end up to this much later, so that pumps do not start together


class Kind:
    name = label = ""
    controller = ("", "")  # its module and class, imported only when one is made
    # Rows of key, default, lowest, highest. A whole-number default admits only whole numbers.
    times: tuple = ()  # step_s, min_on_s and min_off_s, which every kind has
    numbers: tuple = ()
    choices: tuple = ()  # rows of key, values (the default first), and why others are refused
    spans: tuple = ()  # keys that hold two hours of the day
    probe_ids: tuple = ()  # keys that name a further probe on the wire, or hold None
    owner_keys: tuple = ()  # what can be changed while running, besides opt_out
    needs_probe = True
    rated_w = 100  # a household one's, for estimates where `power_w` is not configured
    reading_range_c = (-50, 60)  # the DS18B20's false readings, 85 and -127, lie outside it
    # The paper's resonance in rad/s, its lead's tau in s and alpha; then k, at which the benchmark
    # fleet's gain at that resonance is 1, as the paper's load model's is.
    paper_filter = (0.0, 0.0, 0.0, 0.0)
    counts_run_time = False  # if so, a board saves during each run and at its end

    def check(self, full: dict) -> None:
        """Raise a ValueError for settings that do not fit together."""

    def unmet(self, full: dict) -> str:
        """Return why the appliance could not do its job with these settings, or ""."""
        return ""


class _Fridge(Kind):
    name, label, controller = "fridge", "Fridge", ("device.fridge", "Fridge")
    # The floors let a compressor's pressures equalise.
    times = (("step_s", 2, 1, 60), ("min_on_s", 180, 60, 3600), ("min_off_s", 300, 180, 3600))
    numbers = (("band_low_c", 1.0, -30, 14), ("band_high_c", 4.0, -29, 15))
    choices = (
        ("warm_band_ok", (False, True), ""),
        (
            "fridge_type",
            ("mechanical",),
            ": a relay harms inverter, electronic and frost-free fridges",
        ),
    )
    owner_keys = ("band_low_c", "band_high_c")
    paper_filter = (0.003, 350.0, 1 / 5, 3.8)

    def check(self, full: dict) -> None:
        if full["band_high_c"] - full["band_low_c"] < 0.999:
            raise ValueError("band_low_c must be at least 1 K below band_high_c")
        if full["band_high_c"] > 4 and not full["warm_band_ok"]:
            raise ValueError("band_high_c above 4 is too warm for food, and needs warm_band_ok")


class _Pool(Kind):
    name, label, controller = "pool", "Pool pump", ("device.pump", "Pump")
    # The floors let a pump finish priming.
    times = (("step_s", 2, 1, 300), ("min_on_s", 1800, 300, 14400), ("min_off_s", 1800, 300, 14400))
    numbers = (("daily_hours", 8.0, 1, 23), ("frost_c", 2.0, 1, 10))
    choices = (
        ("heater", ("none", "interlocked", "no-interlock"), ""),
        (
            "chlorinator",
            ("none", "interlocked"),
            ": it must stop with the pump and have a flow switch",
        ),
    )
    spans = ("quiet_hours",)
    owner_keys = ("daily_hours",)
    needs_probe = False
    rated_w = 1000
    paper_filter = (7.27e-5, 15000.0, 1 / 15, 1.1)
    counts_run_time = True

    def check(self, full: dict) -> None:
        run_s = full["daily_hours"] * 3600
        if run_s < full["min_on_s"]:
            raise ValueError("daily_hours is shorter than min_on_s")
        if run_s + full["min_off_s"] + quiet_span_s(full)[1] > 86400:
            raise ValueError("daily_hours, min_off_s and quiet_hours do not fit in a day")

    def unmet(self, full: dict) -> str:
        step_s, quiet_s = full["step_s"], quiet_span_s(full)[1]
        most_s = usable_s = 86400 - quiet_s - (QUIET_STAGGER_S if quiet_s else 0)
        if full["max_on_s"]:
            # Each time is rounded up to whole steps, and the starts of an hour must span more.
            run_s = -(-full["max_on_s"] // step_s) * step_s
            rest_s = -(-full["min_off_s"] // step_s) * step_s
            period_s = max(run_s + rest_s, (3600 + step_s) / full["max_starts_per_hour"])
            most_s = usable_s * run_s / period_s
            if quiet_s:  # the day's last run needs no rest after it, but room for its minimum
                runs = int(usable_s / period_s)
                last_s = min(usable_s - runs * period_s, run_s)
                most_s = runs * run_s + (last_s if last_s > full["min_on_s"] + step_s else 0)
        if full["daily_hours"] * 3600 <= most_s:
            return ""
        return (
            "daily_hours cannot be met: max_on_s, min_off_s, max_starts_per_hour and quiet_hours "
            "allow %.1f hours a day" % (most_s // 360 / 10)
        )


# Every configuration holds these kinds' keys. A later kind is the `KIND` of the module of its name,
# which only its own boards load.
KINDS = (_Fridge(), _Pool())
NAMES = tuple(each.name for each in KINDS) + ("water-heater",)


def kind(name: object) -> Kind:
    if name not in NAMES:
        raise ValueError("kind must be %s, got %r" % (" or ".join(map(repr, NAMES)), name))
    index = NAMES.index(name)  # type: ignore[arg-type]
    if index < len(KINDS):
        return KINDS[index]
    return load("device." + NAMES[index].replace("-", "_")).KIND


def load(module: str):  # type: ignore[no-untyped-def]
    try:
        return __import__(module, None, None, ["KIND"])
    except ImportError:
        raise ValueError("kind is not installed: flash the board for it")


def quiet_span_s(full: dict) -> "tuple[int, int]":
    """Return when quiet hours begin, in seconds after midnight, and how long they last."""
    begin_h, end_h = full["quiet_hours"] or (0, 0)
    return round(begin_h * 3600), round((end_h - begin_h) * 3600) % 86400
