"""Generated stand-ins for grid data. Each takes `hours`, `step_s` and `seed`, and gives an array.

They are not measurements, so label whatever shows one as generated.
"""

from sim_grid.analysis.generated import slow_regulation, wind_mw
from sim_grid.regulation_signal import regulation_signal
from sim_grid.signals import wind_error_mw

__all__ = ["regulation_signal", "slow_regulation", "wind_error_mw", "wind_mw"]
