"""The closed loop: the grid, its operator, and the fleets and boards that serve it."""
