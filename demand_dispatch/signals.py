"""Generated stand-ins for grid data. Each takes `hours`, `step_s` and `seed`, and gives an array.

They are not measurements, so label whatever shows one as generated.
"""

from sim_grid.signals import regulation_signal, slow_regulation, wind_error_mw, wind_mw

__all__ = ["regulation_signal", "slow_regulation", "wind_error_mw", "wind_mw"]
