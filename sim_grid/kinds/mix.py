"""A fleet of several groups of appliances, each a spec with its share of the count."""

from collections.abc import Sequence

from sim_grid import kinds
from sim_grid.checks import ParameterError
from sim_grid.kinds.base import ApplianceKind, Spec

Mix = Sequence[tuple[Spec, float]]


def split_count(mix: Mix, count: int) -> list[tuple[Spec, int]]:
    """Whole numbers of appliances that add up to `count`, with at least one in every group."""
    if count < len(mix):
        raise ParameterError(
            f"`count` must be at least {len(mix)}, one for each group, got {count}"
        )
    total = sum(share for _, share in mix)
    exact = [count * share / total for _, share in mix]
    counts = [max(1, int(value)) for value in exact]
    groups = range(len(mix))
    while sum(counts) < count:
        counts[max(groups, key=lambda n: exact[n] - counts[n])] += 1
    while sum(counts) > count:
        counts[max(groups, key=lambda n: counts[n])] -= 1
    return [(spec, n) for (spec, _), n in zip(mix, counts, strict=True)]


def main_kind(mix: Mix) -> ApplianceKind:
    return kinds.quickest(spec.kind for spec, _ in mix)


def follows_the_day(mix: Mix) -> bool:
    """Say whether any group's usual power depends on the time of day."""
    return any(kinds.kind(spec.kind).follows_the_day for spec, _ in mix)


def is_slow(mix: Mix) -> bool:
    """Say whether every group cycles by the day."""
    return all(kinds.kind(spec.kind).slow for spec, _ in mix)
