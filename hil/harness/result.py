"""The verdict on one scenario, and the JUnit XML that CI servers read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal
from xml.etree import ElementTree

from hil.harness.invariants import Violation, violations
from hil.harness.record import Record

Outcome = Literal["passed", "failed", "skipped"]
_MOST_VIOLATIONS_TOLD = 3

# A board's last words may hold any byte, and XML 1.0 has no spelling for these.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Result:
    name: str
    group: str
    about: str
    target: str
    seed: int
    outcome: Outcome
    message: str = ""  # why it failed or was skipped
    replay: str = ""  # the command that runs it again
    wall_s: float = 0.0
    simulated_s: int = 0
    measured: dict[str, float] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)

    def judge(self, failures: Sequence[str] = ()) -> None:
        """Check the invariants, and fail for them or for these other reasons."""
        self.simulated_s = sum(record.duration_s for record in self.records)
        self.violations = [found for record in self.records for found in violations(record)]
        if reasons := [*map(str, self.violations[:_MOST_VIOLATIONS_TOLD]), *failures]:
            self.outcome, self.message = "failed", "; ".join(reasons)


def count(results: Sequence[Result], outcome: Outcome) -> int:
    return sum(result.outcome == outcome for result in results)


def junit_xml(results: Sequence[Result], target: str) -> str:
    totals = {
        "tests": str(len(results)),
        "failures": str(count(results, "failed")),
        "errors": "0",
        "skipped": str(count(results, "skipped")),
        "time": f"{sum(result.wall_s for result in results):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=f"hil on {target}")
    for result in results:
        names = {"classname": f"hil.{result.group}", "name": result.name}
        case = ElementTree.SubElement(suite, "testcase", names, time=f"{result.wall_s:.3f}")
        properties = ElementTree.SubElement(case, "properties")
        for name, value in {"target": target, "seed": result.seed, **result.measured}.items():
            ElementTree.SubElement(properties, "property", name=name, value=str(value))
        if result.outcome == "skipped":
            ElementTree.SubElement(case, "skipped", message=result.message)
        elif result.outcome == "failed":
            failure = ElementTree.SubElement(case, "failure", message=result.message)
            failure.text = f"{result.message}\nReplay: {result.replay}"
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
