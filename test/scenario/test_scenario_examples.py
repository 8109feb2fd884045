import json
import re
import shutil
from pathlib import Path

import pytest
import yaml
from support.scenario_files import edited, load, meaning, write

from safe_switch import Feasibility, limits, load_scenario
from safe_switch.scenario.load import EXAMPLES
from safe_switch.scenario.schema import json_schema

NAMES = ["pickup_delivery", "office", "errands", "starter", "doors", "courier", "patrol"]
MANUAL = Path(__file__).resolve().parents[2] / "docs" / "reference/scenarios.md"


@pytest.fixture(scope="module")
def validator():
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(json.dumps(json_schema()))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def example(name):
    return (EXAMPLES / f"{name}.yaml").read_text("utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_an_example_can_be_promised_from_every_state(name):
    scenario = load_scenario(name)
    assert scenario.notes == () and scenario.truth.rewards.any()
    assert Feasibility(scenario.problem, scenario.settings.certified).failing == []


@pytest.mark.parametrize("name", sorted({*NAMES} - {"pickup_delivery"}))
def test_an_example_with_several_windows_enforces_each(name):
    task = yaml.safe_load(example(name))["task"]
    assert task["formula"].count("]^[") == 1 or task["deadlines"] == "strict"


def test_the_starter_needs_no_other_file(tmp_path):
    assert load_scenario(shutil.copy(EXAMPLES / "starter.yaml", tmp_path)).problem.horizon == 41


@pytest.mark.parametrize("name", NAMES)
def test_an_example_fits_the_schema(validator, name):
    validator.validate(yaml.safe_load(example(name)))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("starter", "pr_des", "pr_dse"),
        ("starter", "pr_des: 0.9", "pr_des: 9"),
        ("starter", "method: certified", "method: certifed"),
        ("starter", "episodes: 200", "episodes: 0"),
        ("starter", "start: [4, 0]", "start: [4]"),
        ("starter", "cell_size", "robot_radius"),
        ("starter", "value: 5", "valeu: 5"),
        ("courier", "speed:", "# speed:"),
        ("courier", "takes:", "take:"),
        ("doors", "close:", "shut:"),
        ("office", "{box:", "{bxo:"),
        ("errands", "{likely:", "{likly:"),
    ],
)
def test_a_typo_does_not_fit_the_schema(validator, name, old, new):
    assert not validator.is_valid(yaml.safe_load(edited(example(name), old, new)))


def test_the_manual_gives_every_key_and_its_default():
    keys = MANUAL.read_text("utf-8").partition("## Keys")[2].partition("###")[0]
    stated = dict(re.findall(r"^\| `([\w.]+)` \|([^|]*)\|", keys, re.MULTILINE))
    known = dict(json_schema()["properties"])
    for name, section in list(known.items()):
        known |= {f"{name}.{key}": rules for key, rules in section.get("properties", {}).items()}
    assert stated.keys() == known.keys()
    for key, rules in known.items():
        if "default" in rules:
            assert yaml.safe_load(stated[key].strip(" `")) == rules["default"], key


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["scenarios", "graphs", "routes", "time", "jobs", "simulation"])
def test_the_manuals_scenarios_can_be_promised(tmp_path, page):
    for file in EXAMPLES.glob("office_*"):
        shutil.copy(file, tmp_path)
    texts = blocks(MANUAL.with_stem(page), "yaml")
    assert texts
    for text in texts:
        scenario = load(tmp_path, text)
        assert scenario.notes == ()
        assert Feasibility(scenario.problem, scenario.settings.certified).feasible


def test_the_manuals_graphml_is_its_inline_graph(tmp_path):
    page = MANUAL.with_stem("graphs")
    file, (inline,) = write(tmp_path / "g", *blocks(page, "xml")), blocks(page, "yaml")
    assert meaning(load(tmp_path, inline, f"world.graph={file}")) == meaning(load(tmp_path, inline))


def test_the_manual_gives_every_limit():
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([\d,e]+) \|", MANUAL.read_text("utf-8"), re.MULTILINE)
    stated = {name: float(value.replace(",", "")) for name, value in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name.isupper()}
