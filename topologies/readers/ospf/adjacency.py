"""Builds an area's graph from its LSAs, as routers do (RFC 2328, section 16.1)."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from linktomo.base.wording import count, name_of_ends, some
from linktomo.topologies.draft import Draft, Entry
from linktomo.topologies.readers.ospf.lsa import LinkKind, Lsa, RouterLink, subnet

_HOST_MASKS = ("32", "255.255.255.255")
# For one LAN, each attached router's links to it (one per interface).
_Attachments = dict[str, list[RouterLink]]


def add_area(lsas: Sequence[Lsa], draft: Draft) -> None:
    """Add an area's routers and transit networks, and an entry for each direction of each link."""
    if aged := sum(lsa.aged_out for lsa in lsas):
        draft.notes.append(f"{count(aged, 'aged-out LSA')} left out")
    routers = [lsa for lsa in lsas if lsa.is_router and not lsa.aged_out]
    networks = [lsa for lsa in lsas if not lsa.is_router and not lsa.aged_out]
    for router in routers:
        draft.add_node(router.lsa_id, line=router.line)
    one_sided = _add_point_to_point(routers, draft)
    lans, unattached = _attach(routers, networks)
    for network, attachments in lans:
        _add_lan(network, attachments, draft)
    if one_sided := list(dict.fromkeys(one_sided + unattached)):
        links = count(len(one_sided), "link")
        draft.notes.append(f"{links} that only one end lists, left out: {some(one_sided, 2)}")
    virtual = {frozenset(ends) for ends in _ends(routers, LinkKind.VIRTUAL)}
    if virtual:
        draft.notes.append(
            f"{count(len(virtual), 'virtual link')} left out. Traffic that takes one crosses "
            "another area, so some real routes may not be as planned"
        )
    _add_addresses(routers, lans, draft)


def _links(router: Lsa, kind: LinkKind) -> list[RouterLink]:
    return [link for link in router.links if link.kind is kind]


def _ends(routers: Sequence[Lsa], kind: LinkKind) -> list[tuple[str, str]]:
    return [(router.lsa_id, link.link_id) for router in routers for link in _links(router, kind)]


def _add_arc(source: str, target: str, link: RouterLink, draft: Draft) -> None:
    draft.add_entry(Entry(source, target, link.line, Fraction(link.cost or 0), parallels=1))


def _add_point_to_point(routers: Sequence[Lsa], draft: Draft) -> list[str]:
    """Add the links that both ends advertise. Return the names of those that only one end does."""
    listed = set(_ends(routers, LinkKind.POINT_TO_POINT))
    one_sided = []
    for router in routers:
        for link in _links(router, LinkKind.POINT_TO_POINT):
            if (link.link_id, router.lsa_id) in listed:
                _add_arc(router.lsa_id, link.link_id, link, draft)
            else:
                one_sided.append(name_of_ends(router.lsa_id, link.link_id))
    return one_sided


def _attach(
    routers: Sequence[Lsa], networks: Sequence[Lsa]
) -> tuple[list[tuple[Lsa, _Attachments]], list[str]]:
    """Match routers to LANs where each lists the other. Also return the unmatched links' names."""
    waiting: dict[tuple[str, str], list[RouterLink]] = {}
    for router in routers:
        for link in _links(router, LinkKind.TRANSIT):
            waiting.setdefault((router.lsa_id, link.link_id), []).append(link)
    # A designated router that changes its id leaves a stale LSA for the same LAN. Handle that last.
    stale_last = sorted(networks, key=lambda lan: (lan.advertiser, lan.lsa_id) not in waiting)
    lans, unlisted = [], []
    for network in stale_last:
        attachments = {}
        for member in dict.fromkeys(network.members):
            if links := waiting.pop((member, network.lsa_id), None):
                attachments[member] = links
            else:
                unlisted.append((member, network.lsa_id))
        lans.append((network, attachments))
    return lans, [name_of_ends(*ends) for ends in [*waiting, *unlisted]]


def _add_lan(network: Lsa, attachments: _Attachments, draft: Draft) -> None:
    """A LAN with two routers becomes a link. A larger one becomes a transit network node."""
    if len(attachments) == 2:
        one, other = attachments
        for source, target in ((one, other), (other, one)):
            for link in attachments[source]:
                _add_arc(source, target, link, draft)
    elif len(attachments) > 2:
        key = f"{network.lsa_id}@{network.advertiser}"
        draft.add_node(key, subnet(network.lsa_id, network.mask), network.line)
        draft.transit.add(key)
        for router, links in attachments.items():
            for link in links:
                _add_arc(router, key, link, draft)
            draft.add_entry(Entry(key, router, network.line, Fraction(0)))


def _add_addresses(
    routers: Sequence[Lsa], lans: list[tuple[Lsa, _Attachments]], draft: Draft
) -> None:
    """Record each router's subnets, and the addresses that belong to it alone."""
    interfaces: dict[str, set[str]] = {}
    hosts: dict[str, set[str]] = {}
    subnets: dict[str, set[str]] = {}
    for router in routers:
        name, stubs = router.lsa_id, _links(router, LinkKind.STUB)
        subnets[name] = {subnet(stub.link_id, stub.link_data) for stub in stubs}
        # An unnumbered link has an interface index, such as 0.0.0.14, instead of an address.
        numbered = (link.link_data for link in router.links if link.kind is not LinkKind.STUB)
        interfaces[name] = {address for address in numbered if address[:2] not in ("", "0.")}
        # A /32 is usually a loopback, but may be the neighbour's end of a link (RFC 2328, section
        # 12.4.1.1). Interface addresses distinguish the two; without them, a loopback has cost 0.
        hosts[name] = {
            stub.link_id
            for stub in stubs
            if stub.link_data in _HOST_MASKS and (interfaces[name] or stub.cost == 0)
        }
    for network, attachments in lans:
        for name in attachments:
            subnets[name].add(subnet(network.lsa_id, network.mask))
    taken = {address for addresses in interfaces.values() for address in addresses}
    claims = {
        name: own | {host for host in hosts[name] - taken if host == name or host not in hosts}
        for name, own in interfaces.items()
    }
    # An address that several routers advertise is anycast, and identifies none of them.
    claimants = Counter(address for addresses in claims.values() for address in addresses)
    for name, addresses in claims.items():
        draft.addresses[name] = tuple(sorted(a for a in addresses if claimants[a] == 1))
        draft.subnets[name] = tuple(sorted(subnets[name]))
