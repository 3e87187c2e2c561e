"""Selects one of the topologies that a Mininet script defines."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.wording import quote

Namespace = Mapping[str, Any]


def named_topo(namespace: Namespace, spec: str) -> Any:
    """Build the topology in `spec`: a `topos` key, an `mn` built-in, a class or a function."""
    from mininet import topo, topolib, util

    topos = {
        "minimal": topo.MinimalTopo,
        "linear": topo.LinearTopo,
        "reversed": topo.SingleSwitchReversedTopo,
        "single": topo.SingleSwitchTopo,
        "tree": topolib.TreeTopo,
        "torus": topolib.TorusTopo,
        **namespace.get("topos", {}),
    }
    name, arguments, keywords = util.splitArgs(spec)
    make = topos.get(name) or namespace.get(name)
    if not callable(make):
        known = ", ".join(map(str, {**topos, **_classes(namespace), **_functions(namespace)}))
        raise InputError(
            f"--topo {quote(name)} is not in `topos` or the script, which offer {known}"
        )
    return make(*arguments, **keywords)


def only_topo(namespace: Namespace, made: Sequence[Any]) -> Any:
    """Build the script's only topology, for a script that ended without building a network.

    `made` holds the Topo objects that the script created.
    """
    linked = [topo for topo in made if topo.links()]
    if len(linked) == 1 and not namespace.get("topos"):
        return linked[0]
    offered = namespace.get("topos") or _classes(namespace) or _functions(namespace)
    if len(offered) > 1:
        names = ", ".join(map(str, offered))
        raise InputError(f"the script offers several topologies. Name one with --topo: {names}")
    for name, make in offered.items():
        try:
            return make()
        except TypeError as error:
            if "required positional" not in str(error):
                raise
            raise InputError(f"{error}. Give them as --topo {name},ARGS") from None
    return None


def _classes(namespace: Namespace) -> dict[str, Callable[..., Any]]:
    """The script's Topo classes (or else imported ones), except Mininet's and base classes."""
    from mininet.topo import Topo

    classes = {
        name: cls
        for name, cls in namespace.items()
        if isinstance(cls, type) and issubclass(cls, Topo)
        if not cls.__module__.startswith("mininet.")
    }
    bases = {base for cls in classes.values() for base in cls.__mro__[1:]}
    leaves = {name: cls for name, cls in classes.items() if cls not in bases}
    own = {name: cls for name, cls in leaves.items() if cls.__module__ == namespace["__name__"]}
    return dict(own or leaves)


def _functions(namespace: Namespace) -> dict[str, Callable[..., Any]]:
    """The script's functions that create a Mininet or a Topo."""
    return {
        name: function
        for name, function in namespace.items()
        if inspect.isfunction(function) and function.__module__ == namespace["__name__"]
        if {"Mininet", "Topo"} & set(function.__code__.co_names)
    }
