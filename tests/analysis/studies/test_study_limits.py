import functools
import tomllib

import pytest

from analysis import load_study
from analysis.studies import limits
from analysis.studies.study import parse_changes
from langevin import InputError

DEEP = "nested more than 32 deep"
VALUES = {
    "brackets": ("[" * 2000 + "]" * 2000, DEEP),
    "open brackets": ("[" * 2000, DEEP),
    "tables": ("{a=" * 2000 + "1" + "}" * 2000, DEEP),
    "brackets behind text": ('["]", ' * 2000, DEEP),
    "dotted key in a table": ("{" + "a." * 40_000 + "a = 1}", DEEP),
    "integer": ("9" * 5000, "more than 1,000 characters"),
    "hexadecimal": ("0x" + "f" * 5000, "more than 1,000 characters"),
    "text": ('"' + "x" * 1_000_000 + '"', "the limit is 10,000"),
    "list": ("[" + "1," * 300_001 + "]", "more than 300,000 values"),
}


def study(folder, text):
    (folder / "s.toml").write_text(text)
    return load_study(folder / "s.toml")


@pytest.mark.parametrize("name", VALUES)
def test_a_value_beyond_the_limits_is_refused_before_it_is_parsed(name, tmp_path, monkeypatch):
    value, complaint = VALUES[name]
    monkeypatch.setattr(tomllib, "loads", pytest.fail)
    with pytest.raises(InputError, match=f"--set run.paths: .*{complaint}"):
        parse_changes([f"run.paths={value}"])
    if name != "list":
        with pytest.raises(InputError, match=rf"s\.toml: .*{complaint}"):
            study(tmp_path, f"[run]\npaths = {value}")


@pytest.mark.parametrize("line", ["{}a = 1", "[{}a]", "[[{}a]]"])
@pytest.mark.parametrize("part", ["a.", '"a" . ', "'='.", "a-b."])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(line, part, tmp_path, monkeypatch):
    monkeypatch.setattr(tomllib, "loads", pytest.fail)
    with pytest.raises(InputError, match=DEEP):
        study(tmp_path, line.format(part * 40_000))


def test_text_comments_and_numbers_are_not_taken_for_nesting():
    noise = "[{a." * 100
    text = f"""# {noise}\na = "\\"{noise}"\nb = '{noise}\\'\nc = \"\"\"\n"{noise}\"\"\"\"\nd = '''\n'{noise}'''\n"""
    text += f"e = {[[0.5]] * 100}\nf = {[0.5] * 100}\n"
    assert len(tomllib.loads(text)) == 6
    limits.check_toml(text)
    with pytest.raises(InputError, match=DEEP):
        limits.check_toml(text + "g = " + "[" * 33)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"run.paths": functools.reduce(lambda inner, _: [inner], range(2000), [])}, DEEP),
        ({"system.constants" + ".a" * 40_000: 1}, DEEP),
        ({"run.seed": 10**5000}, "more than 1,000 characters"),
        ({"run.paths": range(10**30)}, "more than 300,000 values"),
        ({"system.diffusion": 10**900}, "diffusion"),
        ({"system.potential": "x" * 20_000}, "the limit is 10,000"),
        ({f"sweep.system.constants.a{k}": [0] * 10 for k in range(5000)}, "the limit is 100,000"),
        ({"system.edges": list(range(1001)), "sweep.run.seed": list(range(100_000))}, "the limit is 10,000,000"),
    ],
    ids=["nested", "dotted", "integer", "range", "no float", "text", "product", "compartments in a sweep"],
)
def test_changes_and_sweeps_keep_to_the_limits(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        load_study(None, changes).points()
