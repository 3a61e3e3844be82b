"""Writing the study out: the page, the claims, and each figure with its numbers."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG

from demand_dispatch.library.monitor import ShowProgress
from demand_dispatch.paper.findings import VERDICTS, Plate, Section
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.paper.study import COMPUTING_SHARE, TOPICS
from demand_dispatch.report.charts import add_legend, pixels
from demand_dispatch.report.files import replacing, write_csv
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration

_REPORT, _CLAIMS = "paper.html", "claims.csv"
_FORMATS = ("svg", "png", "csv")
_MARKS = dict(zip(VERDICTS, "✓✗○", strict=True))
_PNG_DOTS_PER_INCH = 110
_PAPER_DATA = {
    "wind": "BPA wind, first week of January 2015",
    "rega": "PJM RegA, a day in May 2014",
    "regd": "PJM RegD, the same day",
    "disturbance": "BPA balancing reserves, 6 to 12 June 2015",
}


def file_names() -> list[str]:
    plates = [f"{name}.{kind}" for topic in TOPICS for name in topic.PLATES for kind in _FORMATS]
    return [_REPORT, _CLAIMS, *plates]


def figures(sections: Sequence[Section], inputs: Inputs) -> dict[str, Any]:
    """The figures of the `paper` command."""
    rows = _claim_rows(sections)
    counts = Counter(row["verdict"] for row in rows)
    return {
        **{verdict.replace(" ", "_"): counts[verdict] for verdict in VERDICTS},
        "claims": rows,
        "signals": {
            name: {"name": source.name, "generated": source.generated, "notes": source.notes}
            for name, source in inputs.sources().items()
        },
        "seed": inputs.seed,
    }


def summary(sections: Sequence[Section], inputs: Inputs) -> list[str]:
    rows = _claim_rows(sections)
    counts = Counter(row["verdict"] for row in rows)
    lines = [f"{len(rows)} claims: " + ", ".join(f"{v} {counts[v]}" for v in VERDICTS) + "."]
    lines += [f"  Differs: {row['claim']}" for row in rows if row["verdict"] == "differs"]
    if made_up := [f"`{name}`" for name, source in inputs.sources().items() if source.generated]:
        lines.append(f"Generated signals stood in for {', '.join(made_up)}.")
    return lines


def write_all(
    folder: Path, sections: Sequence[Section], inputs: Inputs, show: ShowProgress
) -> list[Path]:
    rows = _claim_rows(sections)
    write_csv(folder / _CLAIMS, {key: [row[key] for row in rows] for key in rows[0]})
    written = [folder / _REPORT, folder / _CLAIMS]
    page = _opening(rows, inputs)
    for done, section in enumerate(sections):
        show(COMPUTING_SHARE + (1 - COMPUTING_SHARE) * done / len(sections), "Drawing")
        page.heading(section.title)
        page.text(section.opening)
        page.table(
            ["The paper's claim", "Our test", "We compute", "Verdict"],
            [
                [
                    c.says,
                    c.test,
                    c.computed,
                    f"{_MARKS[c.verdict]} {c.verdict}".replace(" ", "\xa0"),
                ]
                for c in section.claims
            ],
            text_columns=4,
        )
        for plate in section.plates:
            plate.figure.align_ylabels()
            svg, png, numbers = _write_plate(folder, plate)
            caption = f"{plate.caption} Files: {plate.name}.svg, .png and .csv."
            page.figure(plate.figure, caption, svg=svg.read_bytes())
            written += [svg, png, numbers]
        if section.table:
            page.table(section.table[0], section.table[1:], text_columns=2)
    page.write(folder / _REPORT)
    return written


def _claim_rows(sections: Sequence[Section]) -> list[dict[str, str]]:
    return [
        {
            "key": claim.key,
            "topic": section.title,
            "claim": claim.says,
            "test": claim.test,
            "computed": claim.computed,
            "verdict": claim.verdict,
        }
        for section in sections
        for claim in section.claims
    ]


def _opening(rows: Sequence[dict[str, str]], inputs: Inputs) -> Page:
    page = Page(
        "The paper, claim by claim",
        "Mathias, Kaddah, Bušić and Meyn, “Smart Fridge / Dumb Grid? Demand Dispatch for the Power "
        "Grid of 2020”. The claims are in our words. Where the paper gives no number, the test "
        "that turns its words into one is ours, and is shown.",
    )
    counts = Counter(row["verdict"] for row in rows)
    page.headlines(Headline(v.capitalize(), str(counts[v]), "claims") for v in VERDICTS)
    page.notice(
        "The paper gives no α for its inverse design. We use 0.001, at which that design is nearly "
        "ideal, as the paper reports; so its results here show that such an α exists."
    )
    page.table(
        ["Signal", "The paper used", "This page uses"],
        [
            [name, _PAPER_DATA[name], f"{source.name}; {duration(source.duration_s)}"]
            for name, source in inputs.sources().items()
        ],
        text_columns=3,
    )
    page.text(
        "Verdicts that depend on these signals are verdicts on them, not on the paper's own data. "
        f"Generated signals and fleets have the seed {inputs.seed}."
    )
    for name, source in inputs.sources().items():
        for text in source.notes:
            page.notice(f"`{name}`: {text}")
    return page


def _write_plate(folder: Path, plate: Plate) -> list[Path]:
    svg, png, numbers = (folder / f"{plate.name}.{kind}" for kind in _FORMATS)
    figure = plate.figure
    add_legend(figure)
    pixels(figure, _PNG_DOTS_PER_INCH).save(png)
    figure.set_layout_engine("none")  # laying out is half the work, and it has just been done
    # Without a fixed salt and date, no two runs would write the same SVG.
    with matplotlib.rc_context({"svg.hashsalt": plate.name}), replacing(svg) as file:
        FigureCanvasSVG(figure).print_svg(file, metadata={"Date": None})
    figure.legends.clear()  # too wide for the page's picture for phones
    figure.set_layout_engine("constrained")
    write_csv(numbers, plate.numbers)
    return [svg, png, numbers]
