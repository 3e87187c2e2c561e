"""Only a port that a container publishes is ever opened beyond loopback."""

import pytest

from linktomo.base.errors import InputError
from linktomo.experiments.watch.server import Server, listening_address


@pytest.mark.parametrize(
    ("published", "asked", "expected"),
    [
        ("", 0, ("127.0.0.1", 0)),
        ("", 8700, ("127.0.0.1", 8700)),
        ("8700", 0, ("0.0.0.0", 8700)),
        ("8700", 8700, ("0.0.0.0", 8700)),
        ("8700", 8701, ("127.0.0.1", 8701)),
    ],
)
def test_where_the_server_listens(monkeypatch, published, asked, expected):
    monkeypatch.setenv("LINKTOMO_PUBLISHED_PORT", published)
    assert listening_address(asked) == expected


@pytest.mark.parametrize("published", ["0", "65536", "-1", "yes", "8700:8700"])
def test_the_server_refuses_what_is_no_port(monkeypatch, published):
    monkeypatch.setenv("LINKTOMO_PUBLISHED_PORT", published)
    with pytest.raises(InputError, match=r"LINKTOMO_PUBLISHED_PORT is .* must be a port"):
        Server(0)
