"""How an appliance tells its power, for an operator that sums `dd/AREA/power/+` as its meter."""


def power_topic(area: str, sender: str) -> str:
    return f"dd/{area}/power/{sender}"


def power_message(area: str, sender: str, power_w: float) -> tuple[str, bytes]:
    """The topic and the payload: a bare number of watts. Publish it unretained."""
    return power_topic(area, sender), f"{power_w:.1f}".encode()
