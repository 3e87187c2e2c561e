import pytest

from linktomo.base.errors import InputError
from linktomo.base.yaml_file import read_yaml


def values_of(tmp_path, text):
    path = tmp_path / "file.yaml"
    path.write_text(text)
    fields = read_yaml(path).fields(["jitter", "nodes"])
    return {key: [(v.text(), v.line) for v in value.items()] for key, value in fields.items()}


def test_scalars_stay_text_and_keep_their_lines(tmp_path):
    assert values_of(tmp_path, "# a comment\njitter: &j 1e-3\nnodes:\n - no\n - 007\n - *j\n") == {
        "jitter": [("1e-3", 2)],
        "nodes": [("no", 4), ("007", 5), ("1e-3", 2)],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nodes: a\njiter: 1", "line 2: unknown key 'jiter'; did you mean jitter"),
        ("colour: red", "line 1: unknown key 'colour'; choose from jitter, nodes"),
        ("jitter: 1\n\njitter: 2", "line 3: jitter was already given on line 1"),
        ("jitter:\nnodes: a", "line 1: jitter has no value"),
        ("nodes: &a [*a]", "line 1: nodes takes a single value here, not a list"),
        ("nodes: {a: b}", "line 1: nodes takes a single value here, not keys and values"),
        ("- a", "line 1: the file must consist of `key: value` pairs"),
        ("nodes: a\n\tjitter: 1", "line 2: this is not valid YAML"),
        ("nodes: a\n---\nnodes: b", "line 2: this is not valid YAML: expected a single document"),
        ("nodes: \a", "this is not valid YAML: unacceptable character"),
        pytest.param("nodes: " + "[" * 600, "this is not valid YAML", id="deep"),
        ("# nothing", "the file is empty"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        values_of(tmp_path, text)
