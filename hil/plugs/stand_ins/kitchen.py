"""A simulated fridge, with a thermostat of its own, plugged into a stand-in."""

from device import config as board_config
from hil.harness.appliance import Appliance
from hil.plugs.stand_ins.base import StandIn

COMPRESSOR_W = 90.0
_STEP_S = 2


class Kitchen:
    """The fridge's dial opens at `dial_c[0]` and closes at `dial_c[1]`."""

    def __init__(self, plug: StandIn, temp_c: float = 3.0) -> None:
        self.plug, self.dial_c = plug, (-0.5, 2.0)
        self.fridge = Appliance.of(
            board_config.checked({"kind": "fridge", "step_s": _STEP_S}), temp_c
        )
        self._calling, self._now_s = True, plug.now_s
        plug.load_w = COMPRESSOR_W

    @property
    def reading_c(self) -> float:
        return round(self.fridge.temp_c or 0.0, 1)

    def advance(self) -> None:
        """Catch up with the plug's clock."""
        while self._now_s + _STEP_S <= self.plug.now_s:
            self._now_s += _STEP_S
            self._calling = self.reading_c > self.dial_c[not self._calling]
            self.plug.load_w = COMPRESSOR_W * (self._calling and not self.fridge.dead)
            self.fridge.advance(self.plug.power_w > 0)
