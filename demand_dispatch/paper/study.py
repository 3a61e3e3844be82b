"""The topics, in the order of the page."""

from demand_dispatch.library.monitor import ShowProgress
from demand_dispatch.paper import (
    bands,
    cost,
    fleets,
    grid,
    heterogeneity,
    regulation,
    rejection,
    sensitivity,
    stability,
)
from demand_dispatch.paper.findings import Claim, Section
from demand_dispatch.paper.inputs import Inputs

TOPICS = (grid, bands, regulation, heterogeneity, sensitivity, stability, cost, rejection, fleets)
# Shares of the whole command's time: up to the fleets, and with them. Drawing takes the rest.
_LINEAR_SHARE = 0.2
COMPUTING_SHARE = 0.5

_BEYOND_A_MODEL = (
    (
        "markets",
        "Paying for performance drew fast resources into MISO and lowered PJM's costs.",
        "It rests on the operators' market reports.",
    ),
    (
        "recorded-outages",
        "The grid model resembles frequency recorded after outages in WECC and ERCOT.",
        "It needs those recordings.",
    ),
    (
        "cheaper-than-batteries",
        "Equipping appliances will cost much less than batteries.",
        "The paper gives no prices.",
    ),
)


def run(inputs: Inputs, show: ShowProgress) -> list[Section]:
    sections = []
    for done, topic in enumerate(TOPICS):
        show(_LINEAR_SHARE * done / (len(TOPICS) - 1), topic.TITLE)
        sections.append(topic.section(inputs))
    claims = [Claim(key, says, "None", why, None) for key, says, why in _BEYOND_A_MODEL]
    return [*sections, Section("Outside the model", "No computation bears on these.", claims)]
