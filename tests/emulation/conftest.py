import pytest
from running import DIAMOND


@pytest.fixture(autouse=True)
def diamond(tmp_path):
    (tmp_path / "net.csv").write_text(DIAMOND)
    return tmp_path / "net.csv"
