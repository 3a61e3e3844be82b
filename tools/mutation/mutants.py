"""The mutants of the board's code, made by cosmic-ray's operators."""

import ast
import random
import tomllib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

PACKAGES = ("device", "firmware_port")
GATE = "device/gate.py"
EQUIVALENTS = Path(__file__).with_name("equivalents.toml")


@dataclass(frozen=True)
class Site:
    path: str
    operator: str
    occurrence: int
    line: int


@dataclass(frozen=True)
class Mutant:
    path: str
    line: int
    before: str
    after: str
    source: str

    @property
    def name(self) -> str:
        return f"{self.path}:{self.line}: {self.after}"


def paths(root: Path) -> list[str]:
    files = (file for package in PACKAGES for file in (root / package).rglob("*.py"))
    return sorted(file.relative_to(root).as_posix() for file in files)


def sites(root: Path, path: str) -> Iterator[Site]:
    """Every place where an operator applies, but for annotations, which do nothing."""
    source = (root / path).read_text(encoding="utf-8")
    nodes, annotations = list(ast_nodes(get_ast(source))), _annotations(source)
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        if kind.arguments():  # these must be told which variables to change
            continue
        positions = kind().mutation_positions
        starts = (start for node in nodes for start, _ in positions(node))
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in annotations):
                yield Site(path, name, occurrence, start[0])


def made(root: Path, site: Site) -> Mutant | None:
    """None if the result is not Python, or is the same program."""
    source = (root / site.path).read_text(encoding="utf-8")
    mutated = mutate_code(source, plugins.get_operator(site.operator)(), site.occurrence)
    try:
        with warnings.catch_warnings(action="ignore"):
            if ast.dump(ast.parse(mutated)) == ast.dump(ast.parse(source)):
                return None
            compile(mutated, site.path, "exec")
    except SyntaxError:
        return None
    pairs = enumerate(zip(source.splitlines(), mutated.splitlines(), strict=False), 1)
    line, (before, after) = next((line, pair) for line, pair in pairs if pair[0] != pair[1])
    return Mutant(site.path, line, _code(before), _code(after), mutated)


def of_the_gate(root: Path) -> list[Mutant]:
    return [mutant for site in sites(root, GATE) if (mutant := made(root, site))]


def sample(root: Path, count: int, seed: int) -> tuple[list[Mutant], int]:
    """Mutants drawn evenly from all but the gate's, and the number that they were drawn from."""
    every = [site for path in paths(root) if path != GATE for site in sites(root, path)]
    random.Random(seed).shuffle(every)
    return list(islice(filter(None, (made(root, site) for site in every)), count)), len(every)


def equivalents() -> dict[tuple[str, str], str]:
    """Why each of these changes nothing, by its file and its mutated line."""
    groups = tomllib.loads(EQUIVALENTS.read_text(encoding="utf-8")).get("equivalent", [])
    return {(group["path"], line): group["why"] for group in groups for line in group["lines"]}


def _code(line: str) -> str:
    return " ".join(line.partition("  # ")[0].split())


def _annotations(source: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    nodes = ast.walk(ast.parse(source))
    found = (getattr(node, key, None) for node in nodes for key in ("annotation", "returns"))
    return [((a.lineno, a.col_offset), (a.end_lineno, a.end_col_offset)) for a in found if a]
