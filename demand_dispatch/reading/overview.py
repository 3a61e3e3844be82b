"""How a file was understood, as figures for a script and lines for a person."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.samples import Samples, describe_duration
from demand_dispatch.reading.terminal_plot import plot

_MOST_COLUMNS_SHOWN = 16
_MOST_GAPS_SHOWN = 3
STATISTICS = ("min", "max", "mean", "rms")


def figures(samples: Samples, max_gap_s: float | None) -> dict[str, Any]:
    """The JSON of `inspect`. Statistics are over the rows that hold a value, unweighted."""
    values = samples.values[~np.isnan(samples.values)]
    timed = samples.timeline is not None
    lengths_s = samples.gaps().length_s
    return {
        "rows": len(samples.values),
        "blanks": len(samples.values) - len(values),
        "step_s": samples.step_s,
        "duration_s": round(float(samples.time_s[-1] - samples.time_s[0]), 6) if timed else None,
        **_statistics(values),
        "name": samples.name,
        "unit": samples.unit,
        "columns": [name for name, _ in samples.columns],
        "repeated_times": int(np.sum(np.diff(samples.time_s) == 0)) if timed else 0,
        "gaps": len(lengths_s),
        "long_gaps": int(np.sum(lengths_s > (max_gap_s or samples.longest_short_gap_s))),
        "longest_gap_s": float(lengths_s.max(initial=0)),
        "notes": samples.notes,
    }


def describe(samples: Samples, found: dict[str, Any], width: int, ascii_only: bool) -> list[str]:
    """The report of `inspect`, from the samples and their `figures`."""
    rows = f"{found['rows']:,}, of which {found['blanks']:,} blank"
    if found["repeated_times"]:
        rows += f" and {found['repeated_times']:,} at a repeated time"
    statistics = ", ".join(f"{key} {found[key]:.6g}" for key in STATISTICS)
    sections = {
        "File": [samples.path, samples.form],
        "Columns": _column_lines(samples.columns),
        "Rows": [rows],
        **_time_sections(samples, found),
        "Values": [f"{statistics} {samples.unit or ''}".rstrip()],
        "Notes": samples.notes,
    }
    if samples.step_s is None:
        positions = np.arange(len(samples.values), dtype=np.float64)
        ends, joined = ("first row", "last row"), 1.0
    else:
        positions, joined = samples.time_s, samples.longest_short_gap_s
        ends = (samples.when(positions[0]), samples.when(positions[-1]))
    values = samples.values
    if samples.held and samples.step_s is not None:
        # Each state is drawn at its own row and then throughout the time that it lasts.
        all_s = np.union1d(positions, np.linspace(positions[0], positions[-1], 4 * width))
        values = values[np.searchsorted(positions, all_s, "right") - 1]
        positions, joined = all_s, 0.0
    drawn = plot(positions, values, ends, joined, width=width, ascii_only=ascii_only)
    return [*_labelled(sections), "", samples.name, *drawn]


def candidate_figures(candidates: Sequence[tuple[int, str, Floats]]) -> list[dict[str, Any]]:
    """The statistics of each column that could be meant."""
    return [
        {"column": number, "name": name, "blanks": int(np.isnan(values).sum())}
        | _statistics(values[~np.isnan(values)])
        for number, name, values in candidates
    ]


def describe_candidates(candidates: list[dict[str, Any]], any_one: Samples | None) -> list[str]:
    """What holds whichever column is meant, and a table to help the user choose."""
    lines = []
    if any_one is not None:
        times = _time_sections(any_one, figures(any_one, None))
        times.pop("Gaps", None)  # they depend on the column
        rows = f"{len(any_one.values):,}"
        lines = [*_labelled({"File": [any_one.path, any_one.form], "Rows": [rows], **times}), ""]
    lines.append(f"column{''.join(f'{key:>11}' for key in STATISTICS)}  blanks  name")
    for found in candidates:
        statistics = "".join(f"{found[key]:11.5g}" for key in STATISTICS)
        lines.append(f"{found['column']:6}{statistics}{found['blanks']:8}  {found['name']}")
    return lines


def _statistics(values: Floats) -> dict[str, float]:
    found = (values.min(), values.max(), values.mean(), np.sqrt(np.mean(values**2)))
    return dict(zip(STATISTICS, map(float, found), strict=True))


def _labelled(sections: dict[str, list[str]]) -> list[str]:
    return [
        f"{'' if position else label:9}{line}"
        for label, section in sections.items()
        for position, line in enumerate(section)
    ]


def _column_lines(columns: list[tuple[str, str]]) -> list[str]:
    lines = [
        f"{number:<3}{use or '-':11}{name}"
        for number, (name, use) in enumerate(columns, start=1)
        if number <= _MOST_COLUMNS_SHOWN or (use and sum(bool(u) for _, u in columns) <= 4)
    ]
    hidden = len(columns) - len(lines)
    return lines + [f"and {hidden} more"] * (hidden > 0)


def _time_sections(samples: Samples, found: dict[str, Any]) -> dict[str, list[str]]:
    if samples.timeline is None:
        return {"Step": ["unknown: the file has no times; other commands need `file_step_s`"]}
    first, last = samples.when(samples.time_s[0]), samples.when(samples.time_s[-1])
    span = f"{first} to {last} ({describe_duration(found['duration_s'])})"
    if (offset_s := samples.timeline.offset_s) is not None:
        span += f", at UTC{offset_s / 3600:+g}"
    if samples.step_s is None:
        return {"Span": [span]}
    steps_s = np.diff(samples.time_s)
    step = describe_duration(samples.step_s)
    if np.ptp(steps_s) > 1e-3 * samples.step_s:
        step += f" (median; from {describe_duration(steps_s.min())}"
        step += f" to {describe_duration(steps_s.max())})"
    starts_s, lengths_s = samples.gaps()
    gaps = [f"{found['gaps'] - found['long_gaps']:,} short, which a run bridges"]
    if found["long_gaps"]:
        gaps[0] += f"; {found['long_gaps']:,} long, which it crosses only with `max_gap_s`"
    gaps += [
        f"{describe_duration(lengths_s[index])} after {samples.when(starts_s[index])}"
        for index in np.argsort(-lengths_s, kind="stable")[:_MOST_GAPS_SHOWN]
    ]
    return {"Span": [span], "Step": [step], "Gaps": gaps if found["gaps"] else ["none"]}
