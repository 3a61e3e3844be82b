"""The paper's linear analysis, on python-control. docs/analyze.md has an example.

`LinearDesign` is a frozen dataclass whose defaults are the paper's. It holds `loop` (a
`LoopDesign`), `fridge` and `pool` (each a `LoadModel`), and `custom_compensator`, `low_pass` and
`high_pass` (each a `Ratio` of polynomials). `varied` returns a changed copy. A new grid does not
change `loop.gain_k`.

`analyze(design, spectrum)` returns an `Analysis`, whose fields are the command's measures: `inf`
where one has no bound, and otherwise `nan` where it does not exist. `fit_spectrum` makes the
`Spectrum` from samples of a disturbance.

`LinearLoop(design)` has `poles`, `stable`, and each block as a `control.StateSpace`. Its `at` gives
complex gains, and `simulate` gives the deviation and the fast resource's power in MW.

From the paper's equations to the code:

    G_p, the ERCOT model                        parts.grid
    H_l = M_l G_l; G_pl and G_tcl               parts.load_model
    lead, M = ((τs + 1) / (ατs + 1))²           parts.prefilter; on a board, device.linear
    inverse, M = 1 / (α + G)                    the same
    G_c = K (s + β) / s                         parts.compensator
    K, for a crossover at 0.05 rad/s with H = 1 sim_grid.loop.linear_design.gain_for_crossover
    H_LP, H_HP                                  LinearDesign.low_pass, .high_pass; parts.sped_up
    H_B = H_pl + ρ H_HP H_tcl                   LinearLoop.loads
    P_a = 1 − H_LP (1 − (1 − ρ) H_HP)           LinearLoop.fast_share
    H = P_a + H_LP H_B; L = G_c H G_p           LinearLoop.actuators, .open_loop
    S = 1 / (1 + L); M_S                        LinearLoop.sensitivity; measures.sensitivity_peak
    Lemma 1: Y/D = G_p / (1 + L)                LinearLoop.disturbance_to_deviation
    Lemma 1: U_a/D = −(1 − ρ) L_a / (1 + L); k0 heterogeneity.mixing_cost, .final_slope
    U_a/D = −P_a L_a / (1 + L); M_a             LinearLoop.disturbance_to_fast; measures.fast_peak
    P_D, a linear system driven by white noise  spectrum.fit_spectrum
    J² = (1 / 2π) ∫ P_D |U_a/D|² dω             measures.cost_mw
    U_r = U_lp + U_mp + U_hp                    splits.three_bands
    ACE through the compensator, split in two   splits.regulation

The paper leaves these open, so they are ours:

- The three bands meet at 0.00002 and 0.003 rad/s, in second-order Butterworth filters, and the
  low-pass runs forward and back.
- ACE comes from two of the paper's grids on a tie line, with a bias equal to an area's own
  response. It is split at 0.003 rad/s.
- k0 is taken at 0.001 rad/s.
- To vary ω_n, G_p is scaled in frequency as a whole, and K is kept.
- P_D is an autoregression at the file's step, of the order up to 64 with the least AIC, with
  straight lines between samples. Five-minute data says nothing above 0.01 rad/s.
"""

from sim_grid.analysis.loop import LinearLoop
from sim_grid.analysis.measures import Analysis, analyze
from sim_grid.analysis.spectrum import Spectrum, fit_spectrum
from sim_grid.loop.linear_design import LinearDesign, LoadModel, Ratio

__all__ = [
    "Analysis",
    "LinearDesign",
    "LinearLoop",
    "LoadModel",
    "Ratio",
    "Spectrum",
    "analyze",
    "fit_spectrum",
]
