"""The defaults that the library's keywords and the command's flags share. It imports nothing."""

SEED = 1

# Of track, size and sweep.
FLEET = "fridge"
COUNT = 100_000
AMPLITUDE = 0.2
PREFILTER = "mean-field"
REGULATION_HOURS = 6

# Of size.
PRECISION = 0.9
MAX_WEAR = 1.5

# Of run.
CLASS_MW = 1000
CLASS_COUNT = 20_000
DEVICES = 4
AREA = "sim"
DISTURBANCE_HOURS = 3

PASSWORD_VARIABLE = "DEMAND_DISPATCH_PASSWORD"
