"""From one fridge's log to a fleet's report, in Python. Run: python examples/study.py [FOLDER]

Each `# %%` begins a cell, so editors that know that mark can run this as a notebook.
"""

# %% A day of a plug meter's readings, made up here: 90 W for 15 minutes in every 50.
import sys
from pathlib import Path

import numpy as np

import demand_dispatch as dd

time_s = np.arange(0, 86_400, 10)
power_w = np.where(time_s % 3000 < 900, 90.0, 1.0)
fitted = dd.fit(power_w, sample_s=10, unit="W")
print(fitted)

# %% Ask 5,000 such fridges to follow an hour of generated regulation, harder each time.
signal = dd.signals.regulation_signal(hours=1, step_s=2, seed=1)
results = {
    amplitude: dd.track(signal, sample_s=2, fleet=fitted.fleet, count=5000, amplitude=amplitude)
    for amplitude in (0.1, 0.2, 0.4)
}
print("\namplitude  precision  starts an hour")
for amplitude, result in results.items():
    precision, starts = result.figures["precision"], result.figures["starts_per_hour"]
    print(f"{amplitude:9.1f}  {precision:9.3f}  {starts:14.2f}")

# %% The arrays are yours: how much would a meter that is 10 s late cost?
best = max(results.values(), key=lambda result: result.figures["precision"])
late = dd.score(best.request[5:], best.response[:-5], sample_s=2)
print(f"\nWith the response 10 s late, precision is {late.figures['precision']:.3f}.")

# %% Keep the report that the command would have written, and the chart that a notebook shows.
folder = Path(sys.argv[1] if sys.argv[1:] and "ipykernel" not in sys.modules else "out")
report, series = best.write(folder)
best.plot().savefig(folder / "tracking.png", dpi=150)
print(f"Open {report}")
