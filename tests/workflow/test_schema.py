import json

import pytest
import yaml
from jsonschema import Draft202012Validator
from public_data import ROOT

from tallwide.config import Study, checked
from tallwide.errors import ConfigError
from tallwide.pipeline.schema import SCHEMA, config_schema

EDITOR = Draft202012Validator(config_schema())


def test_the_file_is_current():
    Draft202012Validator.check_schema(config_schema())
    assert json.loads(SCHEMA.read_text()) == config_schema(), "run python -m tallwide.pipeline.schema"


@pytest.mark.parametrize("name", ["config", "replication", "simulation"])
def test_the_shipped_configs_pass(name):
    EDITOR.validate(yaml.safe_load((ROOT / f"config/{name}.yaml").read_text()))


@pytest.mark.parametrize(
    ("keys", "allowed"),
    [
        *((keys, True) for keys in ({"levels": 0.9}, {"end": 2000}, {"exclude": [1, "B"]}, {"draws": None})),
        *((keys, True) for keys in ({"factors": 2}, {"factors": "abc"}, {"treatment": {"A": 1989}}, {"methods": "sc"})),
        *((keys, False) for keys in ({"draw": 9}, {"draws": 0}, {"levels": [95]}, {"methods": ["scm"]})),
        *((keys, False) for keys in ({"treatment": None}, {"max_factors": 51}, {"factors": "many"})),
    ],
    ids=str,
)
def test_editors_agree_with_the_model(keys, allowed):
    study = {"data": "a.csv", "treatment": "treated"} | keys
    assert EDITOR.is_valid({"studies": {"a": study}}) == allowed
    if allowed:
        checked(Study, study, "")
    else:
        with pytest.raises(ConfigError):
            checked(Study, study, "")
