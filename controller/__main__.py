"""A replacement for ``osken-manager``, which os-ken no longer ships, with the same arguments."""

import logging
import sys

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.controller import controller  # noqa: F401  (registers the --ofp options)

if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    *options, app = sys.argv[1:]
    if "--observe-links" in options:  # this slow import registers that option
        import os_ken.topology.switches  # noqa: F401
    cfg.CONF(args=options, project="os_ken", default_config_files=[])
    AppManager.run_apps([app])
