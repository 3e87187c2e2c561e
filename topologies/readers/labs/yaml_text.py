"""Parses YAML with size limits. Scalars stay text, so that a node can be named `no` or `007`."""

import re
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_DEPTH, MAX_YAML_VALUES, check_depth
from linktomo.base.text import TextFile


def parse_yaml(file: TextFile) -> Any:
    """The document, as dicts, lists and text. An empty value is ""."""
    import yaml

    # Safe loaders build only plain data. Not every PyYAML build has the faster C loader.
    safe_loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    merge_key = {"<": [("tag:yaml.org,2002:merge", re.compile("<<$"))]}
    loader = type("TextLoader", (safe_loader,), {"yaml_implicit_resolvers": merge_key})
    text = file.text()
    try:
        _check_size(text, loader, file)
        return yaml.load(text, loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # tags raise the others
        mark = getattr(error, "problem_mark", None)
        if template := re.search(r"^[^#\n]*(\{\{|\{%)", text, re.MULTILINE):
            raise template_error(file, text.count("\n", 0, template.start()) + 1) from None
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        cause = f"this is not valid YAML: {problem}"
        raise InputError(cause, file.path, mark and mark.line + 1) from None


def template_error(file: TextFile, line: int | None = None) -> InputError:
    cause = "this is a Go template, which is not YAML until it is rendered: give the rendered file"
    return InputError(cause, file.path, line)


def _check_size(text: str, loader: Any, file: TextFile) -> None:
    """Check the size, with aliases expanded, before any value is built."""
    import yaml

    values = 0
    sizes: dict[str, int] = {}
    open_collections: list[tuple[str | None, int]] = []  # the anchor, and the count at its start
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.AliasEvent):
            values += sizes.get(event.anchor or "", 1)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, values))
            values += 1
            if event.anchor:  # a recursive alias would expand for ever
                sizes[event.anchor] = MAX_YAML_VALUES
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            if anchor:
                sizes[anchor] = values - before
        check_depth(len(open_collections), MAX_DEPTH, file.path)
        if values > MAX_YAML_VALUES:
            cause = f"there are more values than the limit of {MAX_YAML_VALUES:,}, aliases expanded"
            raise InputError(cause, file.path)
