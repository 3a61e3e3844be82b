"""Putting many mutants to one judge, several at once, with each verdict kept as it comes."""

import compileall
import hashlib
import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from tools.mutation import trial
from tools.mutation.choosing import Chooser
from tools.mutation.mutants import PACKAGES, Mutant


@dataclass
class Verdict:
    mutant: str
    killed_by: str = ""
    failure: str = ""
    passed: list[str] = field(default_factory=list)
    untried: int = 0  # checks that reach it, and for which its budget had no room
    cpu_s: float = 0.0


class Campaign:
    """Results are kept under a digest of the code and the checks, so stale ones are never used."""

    def __init__(self, root: Path, judge: Any, out: Path, jobs: int, budget_s: float) -> None:
        self._root, self._judge, self._jobs, self._budget_s = root, judge, jobs, budget_s
        files = sorted(
            f for name in (*PACKAGES, *judge.folders) for f in (root / name).rglob("*.py")
        )
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
        self.folder = out / f"{judge.name}-{digest[:12]}"
        self.folder.mkdir(parents=True, exist_ok=True)
        self._journal = self.folder / "verdicts.jsonl"
        self._journal.touch()

    def run(self, mutants: list[Mutant]) -> Iterator[tuple[Mutant, Verdict]]:
        kept = [Verdict(**json.loads(line)) for line in self._journal.read_text().splitlines()]
        verdicts = {verdict.mutant: verdict for verdict in kept}
        running: dict[int, tuple[Path, Iterator[int]]] = {}
        with tempfile.TemporaryDirectory(prefix="dd-mutants-") as scratch:
            os.chmod(scratch, 0o755)  # mosquitto gives up root before it reads its files
            idle = [self._copy(Path(scratch, str(job)).resolve()) for job in range(self._jobs)]
            self._chooser = Chooser(self._root, self._baseline(idle))
            for verdict in kept:
                self._chooser.note_kill(verdict.mutant.partition(":")[0], verdict.killed_by)
            waiting, on = list(reversed(mutants)), {}
            try:
                while waiting or running:
                    if waiting and idle:
                        tree, mutant = idle.pop(), waiting.pop()
                        verdict = verdicts.setdefault(mutant.name, Verdict(mutant.name))
                        on[tree], steps = (mutant, verdict), self._try(tree, mutant, verdict)
                    elif (child := os.wait()[0]) in running:
                        tree, steps = running.pop(child)
                    else:
                        continue
                    if next_child := next(steps, None):
                        running[next_child] = tree, steps
                    else:
                        idle.append(tree)
                        yield on[tree]
            finally:
                for child, (tree, _) in running.items():
                    trial.end(child, tree)

    def _try(self, tree: Path, mutant: Mutant, verdict: Verdict) -> Iterator[int]:
        """Yield each child that must be waited for."""
        if verdict.killed_by:
            return
        self._put(tree, mutant.path, mutant.source)
        limits = self._chooser.limits(mutant)
        suspect = ""
        while not verdict.killed_by:
            left = {name: times for name, times in limits.items() if name not in verdict.passed}
            verdict.untried = len(left)
            if not left or (verdict.cpu_s > self._budget_s and not suspect):
                break
            # A check that waits in real time can fail on a busy machine, so it must fail twice.
            chosen = {suspect: left[suspect]} if suspect in left else left
            yield (child := trial.begin(self._judge, tree, chosen, self._budget_s - verdict.cpu_s))
            before, suspect = suspect, ""
            for entry in trial.end(child, tree):
                verdict.cpu_s += entry.get("cpu_s", 0)
                if not entry["failure"]:
                    verdict.passed.append(entry["name"])
                elif entry["name"] != before:
                    suspect = entry["name"]
                else:
                    verdict.killed_by, verdict.failure = before, entry["failure"]
                    verdict.passed, verdict.untried = [], 0
                    self._chooser.note_kill(mutant.path, before)
        self._put(tree, mutant.path, (self._root / mutant.path).read_text(encoding="utf-8"))
        with self._journal.open("a") as journal:
            print(json.dumps(asdict(verdict)), file=journal)

    def _baseline(self, trees: list[Path]) -> list[dict[str, Any]]:
        file = self.folder / "baseline.json"
        if not file.exists():
            children = [
                trial.begin(self._judge, tree, None, math.inf, slice(first, None, len(trees)))
                for first, tree in enumerate(trees)
            ]
            entries = []
            for child, tree in zip(children, trees, strict=True):
                os.waitpid(child, 0)
                entries += trial.end(child, tree)
            if failed := [entry for entry in entries if entry["failure"]]:
                raise ValueError(f"{failed[0]['name']} fails unmutated: {failed[0]['failure']}")
            file.write_text(json.dumps(entries))
        return json.loads(file.read_text())

    def _copy(self, tree: Path) -> Path:
        for name in (*PACKAGES, "tests", "docs"):
            shutil.copytree(self._root / name, tree / name, ignore=lambda *_: ["__pycache__"])
        shutil.copy(self._root / "pyproject.toml", tree)
        for name in PACKAGES:
            compileall.compile_dir(tree / name, quiet=2)
        return tree

    @staticmethod
    def _put(tree: Path, path: str, source: str) -> None:
        (tree / path).write_text(source, encoding="utf-8")
        # Cached code is taken for current if its source has the same size and second.
        Path(cache_from_source(str(tree / path))).unlink(missing_ok=True)
