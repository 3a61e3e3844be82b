"""Residual generation, split into three products."""

import numpy as np

from demand_dispatch.paper.findings import Claim, Plate, Section
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import charts
from sim_grid.analysis import splits
from sim_grid.analysis.spectrum import median_frequency_rad_s

TITLE = "2. Three products from one need"
PLATES = ("three_bands",)

_STEP_S = 60


def section(inputs: Inputs) -> Section:
    wind, regd = inputs.wind, inputs.regd
    time_s, wind_mw = wind.at_step(_STEP_S)
    bands = splits.three_bands(wind_mw, _STEP_S)
    figure, (whole, middle, high) = charts.panels(3)
    time = charts.time_axis(high, time_s)
    charts.name_panel(whole, wind.marked("4 GW less wind"), "MW")
    charts.line(whole, time, bands.residual_mw, "disturbance", "Residual U_r")
    charts.line(whole, time, bands.low_mw, "slow", "Low band U_lp", linewidth=1.8)
    charts.name_panel(middle, "Middle band: for fridges and pools", "MW")
    charts.line(middle, time, bands.middle_mw, "series", "Middle band U_mp")
    charts.name_panel(high, "High band: for fast resources", "MW")
    charts.line(high, time, bands.high_mw, "fast", "High band U_hp", linewidth=0.7)

    error_mw = np.abs(bands.low_mw + bands.middle_mw + bands.high_mw - bands.residual_mw).max()
    low_rad_s, middle_rad_s, high_rad_s = (median_frequency_rad_s(b, _STEP_S) for b in bands[1:])
    regd_rad_s = median_frequency_rad_s(regd.values, regd.step_s)
    generated = wind.generated or regd.generated
    claims = [
        Claim(
            "bands-sum",
            "The residual splits into three products that differ by frequency and add up to it.",
            "The sum is within 1 W at every step, and the median frequencies rise from band to "
            "band; the two slow ones may tie",
            f"Largest error {error_mw * 1e6:.1g} W; medians {low_rad_s:.2g}, {middle_rad_s:.2g} "
            f"and {high_rad_s:.2g} rad/s",
            # A record of a few days cannot tell the two slow medians apart.
            error_mw < 1e-6 and low_rad_s <= middle_rad_s < high_rad_s,
        ),
        Claim(
            "high-band-like-regd",
            "The high band moves about as fast as RegD.",
            "Median frequencies within a factor of 3; this depends on our corner",
            f"{high_rad_s:.2g} rad/s, and {regd_rad_s:.2g} for RegD"
            + ("; needs `wind` and `regd`" if generated else ""),
            None if generated else regd_rad_s / 3 <= high_rad_s <= 3 * regd_rad_s,
        ),
    ]
    opening = (
        "A steady load of 4 GW is served by wind and a residual. The low band comes from a "
        f"non-causal filter at {splits.LOW_CORNER_RAD_S:g} rad/s, the high band from a causal one "
        f"at {splits.HIGH_CORNER_RAD_S:g} rad/s, and the middle is what remains. The paper gives "
        "no corners, so these are ours."
    )
    numbers = {"time_s": time_s, **bands._asdict()}
    plate = Plate("three_bands", figure, f"Wind: {wind.name}.", numbers)
    return Section(TITLE, opening, claims, [plate])
