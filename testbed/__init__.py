"""The emulated network: Mininet, Open vSwitch and netem, on the host or in a VM.

``start`` builds one on a back end from ``backends``, and ``testbed`` is the handle to it. Both run
in the user's process, and talk to a ``worker``, which runs as root in namespaces of its own.
"""
