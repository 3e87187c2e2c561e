"""The part that runs as root inside the testbed's own namespaces, on the host or in the VM."""
