"""Shows editors and mypy where ``linktomo.*`` is. scripts/setup runs it with the venv's Python.

The packages lie at the top of the checkout, and an editable install maps them into ``linktomo``
with an import hook, which neither an editor nor mypy can follow. So this puts a folder named
``linktomo`` on the venv's path, with a symbolic link to each package.
"""

import shutil
import sys
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def main() -> None:
    namespace = Path(sys.prefix, "links", "linktomo")
    shutil.rmtree(namespace, ignore_errors=True)
    namespace.mkdir(parents=True)
    (namespace / "py.typed").touch()  # or mypy would ignore the annotations
    for marker in CHECKOUT.glob("*/py.typed"):
        (namespace / marker.parent.name).symlink_to(marker.parent)
    Path(sysconfig.get_path("purelib"), "linktomo-links.pth").write_text(f"{namespace.parent}\n")


if __name__ == "__main__":
    main()
