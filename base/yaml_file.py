"""Reads a YAML file that a user typed, keeping each value's line for error messages.

Every scalar stays text, for the caller to convert. So a node can be named `no`, and `1e-3` is read
by `float`, although YAML 1.1 takes the first for a boolean and the second for a string.
"""

import difflib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import yaml

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_SETTINGS_BYTES
from linktomo.base.text import read_text
from linktomo.base.wording import quote

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class YamlValue:
    """A value in the file. Its parts are read on request, so an alias is never expanded."""

    node: yaml.Node
    path: Path
    name: str  # its key, or that of the list that it is in
    line: int

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_null(self) -> bool:
        is_plain = isinstance(self.node, yaml.ScalarNode) and not self.node.style  # not quoted
        return is_plain and self.node.value in ("null", "~")

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, self.line)

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            found = "a list" if self.is_list else "keys and values"
            raise self.error(f"{self.name} takes a single value here, not {found}")
        if not self.node.value:
            raise self.error(f"{self.name} has no value")
        return str(self.node.value)

    def choice(self, choices: Collection[str]) -> str:
        if (text := self.text()) not in choices:
            raise self.error(f"{self.name} cannot be {quote(text)}; {suggestion(text, choices)}")
        return text

    def boolean(self) -> bool:
        word = self.text().lower()
        return _BOOLEANS[word if word in _BOOLEANS else self.choice(_BOOLEANS)]

    def items(self) -> list["YamlValue"]:
        """The items of a list. Any other value counts as a list of one."""
        if not self.is_list:
            return [self]
        return [YamlValue(item, self.path, self.name, _line(item)) for item in self.node.value]

    def fields(self, known: Collection[str]) -> dict[str, "YamlValue"]:
        """The values of a mapping, by key. An unknown or repeated key is refused."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error(f"{self.name} must consist of `key: value` pairs")
        fields: dict[str, YamlValue] = {}
        for key_node, node in self.node.value:
            key = YamlValue(key_node, self.path, "a key", _line(key_node))
            if (name := key.text()) not in known:
                raise key.error(f"unknown key {quote(name)}; {suggestion(name, known)}")
            if name in fields:
                raise key.error(f"{name} was already given on line {fields[name].line}")
            fields[name] = YamlValue(node, self.path, name, key.line)
        return fields


def read_yaml(path: str | Path) -> YamlValue:
    file = read_text(path, MAX_SETTINGS_BYTES)
    try:
        node = yaml.compose(file.text(), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(filter(None, (error.context, error.problem)))
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(f"this is not valid YAML: {cause}", path, line) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0]}", path) from None
    if node is None:
        raise InputError("the file is empty", path)
    return YamlValue(node, Path(path), "the file", _line(node))


def suggestion(word: str, known: Collection[str]) -> str:
    """The nearest spelling among the ``known`` words, or all of them if none is near."""
    if near := difflib.get_close_matches(word.lower(), known, 1):
        return f"did you mean {near[0]}?"
    return f"choose from {', '.join(known)}"


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
