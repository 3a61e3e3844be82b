"""Arrays in, arrays out: the grid, its operator, appliances and fleets."""

import _dd_moved  # noqa: F401
