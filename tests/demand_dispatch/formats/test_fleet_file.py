import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demand_dispatch.formats.fleet_file import fleet_toml, load_fleet
from sim_grid.kinds import BENCHMARK_FLEETS, FridgeSpec, PoolSpec

MIX = """# Kühlschränke
[[group]]
base = "fridge-realistic"
share = 3
min_off_s = 420.0

[[group]]
kind = "pool"
share = 1
power_w = 750
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_groups_take_their_base_and_their_share(tmp_path, encoding):
    path = tmp_path / "fleet.toml"
    path.write_text(MIX, encoding, newline="\r\n")
    fridges = FridgeSpec(lag_s=120, doors_per_hour=1, min_off_s=420)
    assert load_fleet(path) == ((fridges, 0.75), (PoolSpec(power_w=750), 0.25))
    assert type(load_fleet(path)[0][0].min_off_s) is int


def test_a_benchmark_fleet_goes_by_name():
    assert load_fleet("pool") == ((BENCHMARK_FLEETS["pool"], 1),)
    with pytest.raises(ValueError, match="did you mean 'fridge'"):
        load_fleet("Fridges")


def test_the_documented_example_loads(tmp_path):
    page = (Path(__file__).parents[3] / "docs/fleets.md").read_text("utf-8")
    (tmp_path / "fleet.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1], "utf-8")
    assert [share for _, share in load_fleet(tmp_path / "fleet.toml")] == [0.7, 0.25, 0.05]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "fridge"', "write a line [[group]]"),
        ("version = 2\nnew = 1", "version 2 is newer"),
        ("group = []", "1 to 32"),
        ("group = [1]", "must be a table"),
        ("[[group]]\ntau_s = 9000", "'kind' is missing"),
        ('[[group]]\nkind = "oven"', 'kind must be "fridge" or "pool"'),
        ("[[group]]\nbase = [1]", "unknown base"),
        ('[[group]]\nkind = "pool"\nbase = "fridge"', "not of the kind"),
        ('[[group]]\nkind = "pool"\ntau_s = 9000', "tau_s does not apply"),
        ('[[group]]\nkind = "fridge"\ntau = 9000', "did you mean 'tau_s'"),
        ('[[group]]\nkind = "fridge"\ntau_s = "9000"', "without quotes"),
        ('[[group]]\nkind = "fridge"\nmin_off_s = 10', "group 1: min_off_s must be"),
        ('[[group]]\nkind = "fridge"\nmin_on_s = 180.5', "whole number"),
        ('[[group]]\nkind = "fridge"\nshare = 0', "share must be"),
        ('[[group]]\nkind = "pool"\n' * 2, "'share' is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(ValueError, match=r"fleet\.toml.*" + re.escape(message)):
        load_fleet(tmp_path / "fleet.toml")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(600, 500_000), st.integers(300, 3600), st.lists(st.text(), max_size=3))
def test_a_written_fleet_reads_back_whatever_its_comments(tmp_path_factory, tau_s, rest_s, notes):
    mix = ((FridgeSpec(tau_s=tau_s), 0.25), (PoolSpec(min_off_s=rest_s), 0.75))
    path = tmp_path_factory.getbasetemp() / "written.toml"
    path.write_text(fleet_toml(mix, [*notes, "\nversion = 9"]), "utf-8")
    assert load_fleet(path) == mix
