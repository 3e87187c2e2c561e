import pytest

from linktomo.topologies.load import load


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Load text or bytes as a file. The default name says nothing of the format."""
    folder = tmp_path_factory.mktemp("inputs")

    def read(content, name="net.txt", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return read
