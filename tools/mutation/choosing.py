"""Which checks could kill a mutant, and which are likeliest to for the time that they take."""

import ast
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from tools.mutation.mutants import Mutant, paths
from tools.mutation.trial import Limits

Place = tuple[str, int]  # a file and a line


class Chooser:
    def __init__(self, root: Path, baseline: list[dict[str, Any]]) -> None:
        self._checks = {entry["name"]: entry for entry in baseline}
        self._sources = {path: (root / path).read_text(encoding="utf-8") for path in paths(root)}
        self._bodies = {path: _body_lines(source) for path, source in self._sources.items()}
        self._reaching: dict[Place, set[str]] = defaultdict(set)
        for name, entry in self._checks.items():
            for path, lines in entry["lines"].items():
                for line in self._bodies[path].intersection(lines):
                    self._reaching[path, line].add(name)
        # A check that reaches lines of a file which few others do is about that file.
        self._affinity: Counter[tuple[str, str]] = Counter()
        for (path, _), names in self._reaching.items():
            self._affinity.update({(path, name): 1 / len(names) for name in names})  # type: ignore[dict-item]
        self._kills: Counter[tuple[str, str]] = Counter()

    def note_kill(self, path: str, name: str) -> None:
        self._kills[path, name] += 1

    def limits(self, mutant: Mutant) -> Limits:
        words = _words(mutant.before)

        def promise(name: str) -> float:
            check, key = self._checks[name], (mutant.path, name)
            cost_s = 0.05 + check["cpu_s"] + 0.3 * (check["wall_s"] > 3 * check["cpu_s"] + 1)
            namesake = 10 * len(words & _words(name)) ** 2
            return (0.3 + self._affinity[key] + 2 * self._kills[key] + namesake) / cost_s

        ordered = sorted(sorted(self._candidates(mutant)), key=promise, reverse=True)
        return {name: self.limit(name) for name in ordered}

    def limit(self, name: str) -> tuple[float, float]:
        check = self._checks[name]  # timed while traced, so these are generous
        return 3 + 3 * check["cpu_s"], 40 + 5 * check["wall_s"]

    def _candidates(self, mutant: Mutant) -> set[str]:
        path, tree = mutant.path, ast.parse(self._sources[mutant.path])
        statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
        around = [s for s in statements if s.lineno <= mutant.line <= (s.end_lineno or 0)]
        statement = max(around, key=lambda node: node.lineno, default=None)
        if statement and mutant.line in self._bodies[path]:
            places = [(path, line) for line in range(statement.lineno, mutant.line + 1)]
            return self._reach(places)
        # It runs at import. If it is a constant that only functions use, they say who can tell.
        targets = getattr(statement, "targets", [])
        names = [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
        uses = [place for name in names for place in self._mentions(name, path)]
        uses = [use for use in uses if statement and use != (path, statement.lineno)]
        if uses and all(line in self._bodies[file] for file, line in uses):
            # A line in the middle of a statement may not be traced, so its neighbours count too.
            near = [(file, line - back) for file, line in uses for back in (0, 1)]
            return self._reach(near) or set(self._checks)
        return self._reach([(path, line) for line in self._bodies[path]]) or set(self._checks)

    def _mentions(self, name: str, home: str) -> list[Place]:
        return [
            (path, number)
            for path, source in self._sources.items()
            if path == home or not name.startswith("_")
            for number, line in enumerate(source.splitlines(), 1)
            if re.search(rf"\b{name}\b", line) and not re.match(r"from |\s*#|\s+\w+,$", line)
        ]

    def _reach(self, places: list[Place]) -> set[str]:
        return set().union(*(self._reaching.get(place, ()) for place in places))


def _words(text: str) -> set[str]:
    return set(re.findall("[a-z]{4,}", text.lower()))


def _body_lines(source: str) -> set[int]:
    """The lines that run when a function is called, not when its file is imported."""
    functions = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef)]
    return {line for f in functions for line in range(f.body[0].lineno, (f.end_lineno or 0) + 1)}
