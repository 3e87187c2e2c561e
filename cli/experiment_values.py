"""Reads the values of an experiment's keys. The parser of ``run`` gives their types and choices."""

import argparse
import glob
import hashlib
import os
import re
import shlex
import symtable
from collections.abc import Callable, Iterator, Sequence
from importlib.util import decode_source
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.limits import MAX_TRIALS
from linktomo.base.wording import quote
from linktomo.base.yaml_file import YamlValue, suggestion
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.run_options import add_run_arguments
from linktomo.experiments.sweep.estimators import BUILT_IN
from linktomo.experiments.sweep.functions import UserFunction
from linktomo.experiments.sweep.settings import SIMULATED

_PATH_KEYS = ("topology", "custom", "plan", "replay", "app")


class Choice(NamedTuple):
    """One of a key's values."""

    label: str  # for results.csv
    value: Any  # as run's parser would give it, or a user's function
    source: YamlValue


def flags_by_key(
    add_arguments: Callable[[argparse.ArgumentParser], None],
) -> dict[str, argparse.Action]:
    parser = argparse.ArgumentParser(add_help=False)
    add_arguments(parser)
    names = ((action.option_strings or [action.dest])[-1] for action in parser._actions)
    keys = (name.removeprefix("--").replace("-", "_") for name in names)
    return dict(zip(keys, parser._actions, strict=True))


class ValueReader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.flags = flags_by_key(add_run_arguments)
        self.hashes: dict[str, str] = {}  # of every file that a value has named

    def seeds(self, fields: dict[str, YamlValue]) -> Sequence[int]:
        """Takes them out of ``fields``. ``seeds: N`` is a count; a list or ``seed`` names them."""
        seeds, seed = fields.pop("seeds", None), fields.pop("seed", None)
        if seeds and seed:
            raise seed.error("give seeds or seed, not both")
        if seeds and not seeds.is_list:
            return range(typed(seeds, between(int, 1, MAX_TRIALS)))
        field = seeds or seed
        return [choice.value for choice in self.choices(field)] if field else [0]

    def choices(self, field: YamlValue) -> list[Choice]:
        choices: dict[str, Choice] = {}
        for item in _items(field):
            for choice in self._read(item):
                value = repr(choice.value if choice.value is not None else choice.label)
                if choices.setdefault(value, choice) is not choice:
                    raise item.error(f"{field.name} has the value {choice.label} twice")
        return list(choices.values())

    def _read(self, item: YamlValue) -> Iterator[Choice]:
        key = "seed" if item.name == "seeds" else item.name
        if key in ("method", "estimator") and re.search(r"\.py\b|:", item.text()):
            yield from (Choice(each.label, each, item) for each in self._functions(item))
        elif key == "estimator":
            yield Choice(item.choice(BUILT_IN), None, item)
        elif item.is_null:
            yield Choice("default", self.flags[key].default, item)
        elif isinstance(flag := self.flags[key], argparse._AppendAction):
            words = [word for part in _items(item) for word in _items(part)]
            values = [self._value(word, flag) for word in words]
            if flag.nargs == 2:
                if len(values) % 2:
                    raise item.error(
                        f"write one link as [[a, b]], since each item of {key} is a trial"
                    )
                values = [values[i : i + 2] for i in range(0, len(values), 2)]
            yield Choice(",".join(word.text() for word in words), values, item)
        else:
            yield Choice(item.text(), self._value(item, flag), item)

    def _value(self, item: YamlValue, flag: argparse.Action) -> Any:
        key, text = item.name, item.text()
        if "\0" in text:
            raise item.error(f"{key} cannot contain a zero byte")
        if flag.nargs == 0:
            return item.boolean()
        if flag.choices:
            return item.choice([*flag.choices, *[SIMULATED] * (key == "backend")])
        if key == "controller_command" and re.match(r"[^\s/~'\"]+/", text):
            return f"{shlex.quote(str(self._folder))}/{text}"
        if key in _PATH_KEYS:
            path = self._folder / os.path.expanduser(text)
            if key == "topology" and not (os.path.exists(path) or os.path.exists(text)):
                return text  # a bundled network, or a generator
            try:
                self.hashes[f"file {text}"] = _hash(path)
            except OSError as error:
                raise item.error(f"cannot read {path}: {error.strerror}") from None
            text = str(path)
        return typed(item, flag.type, text) if callable(flag.type) else text

    def _functions(self, item: YamlValue) -> Iterator[UserFunction]:
        """A pattern may match files that lack the function. Those fail in their trials."""
        pattern, _, name = item.text().rpartition(":")
        if not (pattern.endswith(".py") and name.isidentifier()):
            raise item.error(f"name a function as FILE.py:FUNCTION, not {quote(item.text())}")
        pattern = os.path.expanduser(pattern)
        is_named = os.path.exists(self._folder / pattern)
        files = [pattern] if is_named else sorted(glob.glob(pattern, root_dir=self._folder))
        if not files:
            raise item.error(f"there is no file {self._folder / pattern}")
        for file in files:
            path = self._folder / file
            try:
                source = path.read_bytes()
            except OSError as error:
                raise item.error(f"cannot read {path}: {error.strerror}") from None
            self.hashes[f"file {file}"] = hashlib.sha256(source).hexdigest()
            try:
                names = symtable.symtable(decode_source(source), file, "exec").get_identifiers()
            except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
                console.warn(f"{file} will fail in every trial: {error}")
            else:
                if is_named and name not in names and b"import *" not in source:
                    raise item.error(f"{file} has no function {name}; {suggestion(name, names)}")
            yield UserFunction(f"{file}:{name}", str(path), source, name)


def _items(field: YamlValue) -> list[YamlValue]:
    if not (items := field.items()):
        raise field.error(f"{field.name} has an empty list; give it a value, or leave it out")
    return items


def typed(item: YamlValue, parse: Callable[[str], Any], text: str | None = None) -> Any:
    try:
        return parse(text or item.text())
    except argparse.ArgumentTypeError as error:
        raise item.error(f"{item.name}: {error}") from None


def _hash(path: Path) -> str:
    """Of a file, or of the files in a folder."""
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
        with file.open("rb") as stream:
            for _ in range(0, file.stat().st_size, 2**20):  # a device would never end
                digest.update(stream.read(2**20))
    return digest.hexdigest()
