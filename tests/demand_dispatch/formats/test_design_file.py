import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demand_dispatch.formats.design_file import KEYS, load_design
from sim_grid.analysis import LinearDesign, LinearLoop, measures

ROOT = Path(__file__).parents[3]


def load(folder, text, encoding="utf-8"):
    (folder / "design.toml").write_text(text, encoding=encoding)
    return load_design(folder / "design.toml")


def test_a_file_with_no_changes_is_the_papers_design(tmp_path):
    design = load(tmp_path, "version = 1")
    assert (design.linear, design.prefilter, design.unused_by_run) == (LinearDesign(), None, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_example_however_it_was_saved(tmp_path, encoding):
    design = load(tmp_path, (ROOT / "examples/design.toml").read_text(), encoding)
    assert (design.prefilter, design.loop.rho) == ("lead", 0.8)
    assert design.unused_by_run == ("fridge.resonance_rad_s",)
    loop = LinearLoop(design.linear)
    assert abs(loop.grid(0.04j) * loop.compensator(0.04j)) == pytest.approx(1, rel=1e-4)


def test_every_block_can_be_given_as_polynomials(tmp_path):
    """The paper's lead design at 0.007, spelled out, but with K moved into the grid."""
    text = """
        [grid]
        numerator = [0.0623733, 0.0142374]
        denominator = [1, 0.4797, 0.147]
        [compensator]
        numerator = [1, 0.5]
        denominator = [1, 0]
        [bands]
        cutoff_rad_s = 0.0035
        fridge_floor_rad_s = 0.0002
        [low_pass]
        numerator = [4]
        denominator = [1, 2.82843, 4]
        [high_pass]
        numerator = [1, 0, 0]
        denominator = [1, 2.82843, 4]
        [fridge]
        numerator = [18e-6]
        denominator = [1, 0.003, 9e-6]
        prefilter_numerator = [122500, 700, 1]
        prefilter_denominator = [9800, 280, 2]
    """
    loop = LinearLoop(load(tmp_path, text).linear)
    assert measures.sensitivity_peak(loop) == pytest.approx(2.352, rel=0.005)
    assert measures.fast_peak(loop) == pytest.approx(22.37, rel=0.005)


def test_run_is_told_that_it_has_no_ideal_fridges(tmp_path):
    design = load(tmp_path, "fridge.prefilter = 'ideal'")
    assert (design.prefilter, design.unused_by_run) == (None, ("fridge.prefilter",))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "newer"),
        ("rho = 1", "'rho' belongs under [bands]"),
        ("fridges.damping = 1", "did you mean 'fridge'"),
        ("grid = 3", "[grid]: must be a table"),
        ("bands.cutoff = 1", "did you mean 'cutoff_rad_s'"),
        ("bands.rho = 1.5", "[bands]: rho must be"),
        ("bands.rho = true", "[bands]: rho must be"),
        ("fridge.damping = '0.5'", "[fridge]: damping must be"),
        ("pool.lead_alpha = 2", "[pool]: lead_alpha must be"),
        ("fridge.prefilter = 'mean-field'", "nearest to it is ideal"),
        ("grid.numerator = [1]", "denominator is missing"),
        ("grid = {numerator = 1, denominator = [1, 1]}", "numerator must be a list"),
        ("grid = {numerator = [1, 1], denominator = [1, 1]}", "fewer terms"),
        ("grid = {numerator = [1], denominator = [0, 1]}", "the first not 0"),
        ("grid = {numerator = [1], denominator = [1e-300, 1]}", "each term of denominator"),
        ("pool = {numerator = [1], denominator = [1, -1]}", "denominator must be stable"),
        ("low_pass = {numerator = [1, 0], denominator = [1]}", "more terms"),
        ("compensator = {gain_k = 1, crossover_rad_s = 0.1}", "not both"),
        ("pool = {damping = 1, numerator = [1], denominator = [1]}", "not both"),
    ],
)
def test_an_impossible_parameter_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(ValueError, match=f"design.toml.*{re.escape(cause)}"):
        load(tmp_path, text)


def test_the_reference_page_lists_every_key():
    page = (ROOT / "docs/analyze.md").read_text(encoding="utf-8")
    assert [key for keys in KEYS.values() for key in keys if f"`{key}`" not in page] == []


NUMBERS = st.sampled_from([0, 1, -1, 0.5, 0.003, 1e-7, 350, 1e29])
TERMS = st.lists(NUMBERS, max_size=4)


@st.composite
def one_table(draw):
    table = draw(st.sampled_from(list(KEYS)))
    key = draw(st.sampled_from(KEYS[table]))
    if not key.endswith("ator"):
        return f"{table}.{key} = {draw(NUMBERS | TERMS | st.just(repr('none')))}"
    prefix = f"{table}.{'prefilter_' * key.startswith('prefilter')}"
    return f"{prefix}numerator = {draw(TERMS)}\n{prefix}denominator = {draw(TERMS)}"


@settings(max_examples=200, deadline=None, derandomize=True)
@given(one_table())
def test_any_file_is_refused_by_name_or_can_be_analysed(tmp_path_factory, text):
    try:
        design = load(tmp_path_factory.getbasetemp(), text)
    except ValueError as error:
        assert "design.toml, [" in str(error)
    else:
        loop = LinearLoop(design.linear)
        assert (measures.sensitivity_peak(loop) >= 0.99) == loop.stable
        assert (measures.margins(loop).phase_deg >= 0) == loop.stable
