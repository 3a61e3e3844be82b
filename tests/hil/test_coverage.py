"""Whatever the firmware offers has a scenario, so a new setting or alarm fails here first."""

import ast
import re
from pathlib import Path

import pytest

from demand_dispatch.cli import main
from device import config
from device.controller import OWNER_KEYS
from device.kinds import NAMES
from hil.harness.coverage import Tried
from hil.harness.operator import Delayed
from hil.harness.outcomes import _PLUG_CAUSES, CAUSES
from hil.harness.profiles import PROFILES
from hil.harness.record import PROBLEMS
from hil.harness.runner import Options, board_on, play
from hil.harness.scenario import Scenario
from hil.scenarios import suite
from hil.targets import open_target

ROOT = Path(__file__).resolve().parents[2]
# These have one allowed value, so the scenarios can show only that any other is refused.
ONE_VALUE = {"setting:version": 2, "setting:fridge_type": "inverter", "setting:heater_type": "gas"}
# The application adds these to the controller's, so no step's reply holds them.
NOT_IN_STEPS = {"unconfigured", "config-damaged", "clock-not-set", "network-paused", "duplicate-id"}


def sources():
    files = [*ROOT.glob("device/**/*.py"), *ROOT.glob("firmware_port/**/*.py")]
    return [path.read_text(encoding="utf-8") for path in files]


def texts_in(node):
    """Strings, but not those that are only keys."""
    inner = list(ast.walk(node))
    keys = [each.slice for each in inner if isinstance(each, ast.Subscript)]
    keys += [key for each in inner if isinstance(each, ast.Dict) for key in each.keys]
    found = (each.value for each in inner if isinstance(each, ast.Constant) and each not in keys)
    return {text for text in found if isinstance(text, str) and re.fullmatch("[a-z-]+", text)}


def alarms_in(source):
    """Each text that is put in a list of problems, or in a table that such a list is made from."""
    found = set()
    for function in ast.walk(ast.parse(source)):
        if not isinstance(function, ast.FunctionDef) or "problems" not in ast.unparse(function):
            continue
        for node in ast.walk(function):
            if isinstance(node, ast.Dict):
                pairs = zip(node.keys, node.values, strict=True)
                lists = [value for key, value in pairs if key and "problems" in ast.unparse(key)]
                found.update(*map(texts_in, lists))
            elif isinstance(node, ast.Call) and re.search(r"problems\S*\.", ast.unparse(node.func)):
                found.update(*map(texts_in, node.args))
            elif isinstance(node, ast.Assign | ast.AugAssign):
                target = ast.unparse(node).partition("=")[0]
                if re.search(r"problems|found", target):
                    found |= texts_in(node.value)
            elif isinstance(node, ast.Return) and function.name.endswith("problems"):
                found |= texts_in(node)
    return found


def verbs_in(source):
    compared = re.findall(r'verb [=!]= "(\w+)"', source)
    listed = re.findall(r"^_(?!OWN)\w+_VERBS = \((.*)\)", source, re.MULTILINE)
    return {*compared, *re.findall(r"\w+", " ".join(listed))}


def offered():
    settings = {key for kind in NAMES for key in config.checked({"kind": kind})}
    names = {f"setting:{key}" for key in settings} | {f"command:{key}" for key in OWNER_KEYS}
    for source in sources():
        names |= {f"alarm:{name}" for name in alarms_in(source)}
        names |= {f"request:{verb}" for verb in verbs_in(source)}
    return names


def test_every_setting_command_request_and_alarm_has_a_scenario_and_no_other_name_has():
    covered = {name for scenario in suite() for name in scenario.covers}

    assert covered == offered() - set(ONE_VALUE)


@pytest.mark.parametrize("kind", PROFILES)
def test_every_key_of_the_state_is_looked_at_by_a_scenario(kind):
    files = [*ROOT.glob("hil/scenarios/*.py"), ROOT / "hil/harness/board.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    with open_target("desktop") as target, board_on(target, kind, Options()) as board:
        board.start(kind)
        keys = list(board.status())

    assert [key for key in keys if not re.search(rf'"{key}"|\b{key}=', source)] == []


def test_misspelt_problem_and_a_channel_that_returns_no_payloads_are_refused():
    with open_target("desktop") as target, board_on(target, "", Options()) as board:
        record = board.start("fridge")
        board.signal = 0.1
        for board.channel in (lambda sent: sent, lambda sent: [Delayed(sent, 40)], print):
            with pytest.raises(TypeError, match=r"such as \[sent.payload\]"):
                board.run(minutes=5)

    assert record.shown_s("too-warm") == []
    with pytest.raises(ValueError, match=r"'too_warm' is not one of .*too-warm"):
        record.shown_s("too_warm")


def test_run_that_tests_nothing_says_so(tmp_path, capsys):
    assert main(["hil", "--scenario", "chip", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert "Nothing was tested: desktop cannot" in capsys.readouterr().err


def test_every_alarm_of_the_controller_has_a_cause_in_the_invariants():
    alarms = {name for source in sources() for name in alarms_in(source)}

    assert set(CAUSES) == alarms - NOT_IN_STEPS
    assert set(PROBLEMS) == {*CAUSES, *_PLUG_CAUSES}


@pytest.mark.parametrize(("name", "other"), ONE_VALUE.items())
def test_setting_without_a_scenario_still_has_only_one_value(name, other):
    key = name.removeprefix("setting:")

    with pytest.raises(ValueError, match=rf"{key} must be \S+, got"):
        config.checked({"kind": "water-heater", key: other})


@pytest.mark.parametrize(
    "body",
    [
        'state["problems"].append("door-ajar")',
        'problems = ["door-ajar"] if ajar else []',
        'state["problems"] += ["door-ajar"]',
        'return {"reason": "boot", "problems": ["door-ajar"]}',
        'found = (("door-ajar", ajar),); state["problems"] = [n for n, due in found if due]',
    ],
)
def test_new_alarm_is_found_however_it_is_raised(body):
    assert alarms_in(f"def status():\n    {body}") == {"door-ajar"}


def test_alarm_counts_only_when_seen_both_raised_and_not():
    tried = Tried()

    tried.note("status", {}, {"problems": ["too-warm"]})
    assert tried.lacks(["alarm:too-warm"]) == ["alarm:too-warm"]
    tried.note("status", {}, {"problems": []})
    assert tried.lacks(["alarm:too-warm"]) == []


def test_scenario_that_claims_a_setting_but_leaves_it_at_its_default_fails():
    covers = ("setting:min_on_s", "setting:min_off_s")
    idle = Scenario(
        "idle", "", "", lambda board: board.start("fridge", min_on_s=180, min_off_s=400)
    )

    with open_target("desktop") as target:
        result = play(Scenario(**vars(idle) | {"covers": covers}), target, Options())

    assert (result.outcome, result.message) == (
        "failed",
        "the scenario never tried setting:min_on_s",
    )
