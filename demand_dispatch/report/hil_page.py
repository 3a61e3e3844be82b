"""The harness's report: the verdict, and a timeline for each scenario."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.timeline import timeline_svg
from demand_dispatch.report.units import duration
from hil.harness.record import Record
from hil.harness.result import Result, count

_MOST_TIMELINES = 4  # of one scenario's runs


class _TimelinePage(Page):
    def contents(self, results: Sequence[Result]) -> None:
        rows = "".join(
            f'<tr><td><a href="#s{index}">{escape(result.name)}</a></td>'
            f"<td>{escape(result.group)}</td><td>{_outcome(result)}</td>"
            f'<td class="number">{duration(result.simulated_s)}</td></tr>'
            for index, result in enumerate(results)
        )
        self._parts.append(
            '<div class="table"><table><thead><tr><th>Scenario</th><th>Group</th><th>Outcome</th>'
            f'<th class="number">Simulated</th></tr></thead><tbody>{rows}</tbody></table></div>'
        )

    def scenario_heading(self, index: int, result: Result) -> None:
        self._parts.append(f'<h2 id="s{index}">{escape(result.name)}: {_outcome(result)}</h2>')

    def timeline(self, record: Record, target: str) -> None:
        caption = f"{record.label}, on {target}, in steps of {record.step_s} s"
        self._parts.append(
            f'<figure><div class="table" style="margin:0">{timeline_svg(record)}</div>'
            f"<figcaption>{escape(caption[:1].upper() + caption[1:])}</figcaption></figure>"
        )


def write_page(path: Path, results: Sequence[Result], target: str, about_target: str) -> None:
    page = _TimelinePage(f"Hardware in the loop: {target}", about_target)
    page.headlines(
        [
            Headline("Passed", str(count(results, "passed"))),
            Headline("Failed", str(count(results, "failed"))),
            Headline("Skipped", str(count(results, "skipped"))),
            Headline("Simulated", duration(sum(result.simulated_s for result in results))),
        ]
    )
    results = sorted(results, key=lambda result: result.outcome != "failed")
    page.contents(results)
    page.text(
        "The appliances and the grid are simulated. A shaded strip is the band: a fridge's "
        "temperatures, the air at which frost protection starts and ends, or one swing of a pump's "
        "day. A grey line is what the probe said. Orange marks a fault that the harness caused, "
        "purple a problem that the board showed, and red a broken invariant."
    )
    for index, result in enumerate(results):
        page.scenario_heading(index, result)
        page.text(f"{result.about} Seed {result.seed}.")
        if result.message:
            page.notice(result.message, alarm=result.outcome == "failed")
        if result.outcome == "failed":
            page.text(f"Replay: {result.replay}")
        if result.measured:
            page.table(["Measured", "Value"], [(k, f"{v:,g}") for k, v in result.measured.items()])
        records = [record for record in result.records if record.duration_s]
        for record in records[-_MOST_TIMELINES:]:
            page.timeline(record, target)
        if len(records) > _MOST_TIMELINES:
            page.text(f"These are the last {_MOST_TIMELINES} of {len(records)} runs.")
    page.write(path)


def _outcome(result: Result) -> str:
    colour = {"passed": "#047857", "failed": "#b91c1c", "skipped": "#52606d"}[result.outcome]
    return f'<span style="color:{colour}">{result.outcome}</span>'
