"""Questions put to a fleet with no grid: how well it tracks, how many it takes, what fits."""
