"""Reads Mini-NDN topology files: sections of nodes, then links such as `a:b delay=10ms`."""

import re

from linktomo.base.limits import MAX_LINKS, MAX_NODES
from linktomo.base.text import TextFile
from linktomo.base.wording import quote
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.mininet import Cable, without_end_hosts

_SECTION = re.compile(r"\[([^\]]*)\]")
# Nodes in all these sections forward packets. The last two are from early Mini-NDN versions.
_NODE_SECTIONS = ("nodes", "switches", "hosts", "routers")


def read_minindn(file: TextFile, options: Options) -> Draft:
    draft = Draft(file.path.stem, "Mini-NDN", file.path)
    section = ""
    names: dict[str, str] = {}  # keyed by lower case, since Mini-NDN ignores case
    cables = []
    for line, text in enumerate(map(str.strip, file.open()), 1):
        if not text or text.startswith(("#", ";")):
            continue
        first, *settings = text.split()
        if heading := _SECTION.match(text):
            section = heading[1].lower()
        elif section in _NODE_SECTIONS:
            name = first.partition(":")[0]
            names.setdefault(name.lower(), name)
        elif section == "links":
            source, _, target = first.removesuffix(":").partition(":")
            if not source or not target:
                raise draft.error(f"expected a link such as 'a:b', not {quote(first)}", line)
            cables.append(Cable(source, target, _link_options(settings, draft, line), line))
        if len(names) > MAX_NODES or len(cables) > MAX_LINKS:
            limits = f"{MAX_NODES:,} nodes or {MAX_LINKS:,} links"
            raise draft.error(f"the network is past the limit of {limits}", line)
    links = (
        cable._replace(
            source=names.get(cable.source.lower(), cable.source),
            target=names.get(cable.target.lower(), cable.target),
        )
        for cable in cables
    )
    return without_end_hosts(draft, [(name, {}) for name in names.values()], [], links, options)


def _link_options(settings: list[str], draft: Draft, line: int) -> dict[str, str]:
    found = {}
    for setting in settings:
        if setting.startswith(("#", ";")):
            break
        name, _, value = setting.partition("=")
        if name and value:
            found[name] = value
        elif setting != "_":  # "_" means no settings
            raise draft.error(f"expected a setting such as 'delay=2ms', not {quote(setting)}", line)
    return found
