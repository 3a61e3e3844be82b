"""The parts from which each kind of appliance builds its compiled loops.

A fleet must do for a million appliances what `device.Controller` does for one, with the same
functions, which `jit` compiles in single precision as on a Pico. Three things make it fast.

1. Appliances share the costly part. The pre-filter turns the request into two gains, `up` for
   starting and `down` for stopping, and depends only on the appliance's natural cycle. Controllers
   round that cycle to whole numbers, its *grades*. Appliances of equal grades form a *cohort*, and
   `steering` runs one pre-filter for each cohort.

2. What happens at every step is a short loop with no branches over a *block*, up to 256 appliances
   of one cohort (`layout`). This *sweep* advances the physics and flips each appliance's coin. With
   `progress` going from 0 to 1 over a natural run or rest, a step's odds of switching early are

       odds = gain · ODDS · progress³

   or 0 inside a minimum time or too near the start of the band. `ODDS` comes from `device.cycle`.
   An appliance draws one uniform number for each run, its *luck*, and each step does

       luck ← luck · (1 + odds)

   The coin has come up "switch" when luck reaches 1. That has the chance odds / (1 + odds), as a
   fresh draw at every step would.

3. The sweep *flags* the few appliances in which something may happen: the coin came up, the natural
   cycle ended, a hard limit is near, or an alarm that the appliance set is due. Only those are
   *attended*, one at a time: `switching` puts their wishes to the controller's gate, and the
   outcome to the `audit`.

Each kind's sweep and attendance are in its file in `sim_grid.kinds`. The tests in
tests/sim_grid/fleet/test_agreement.py hold them against whole controllers.
"""
