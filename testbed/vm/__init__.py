"""The QEMU virtual machine in which a testbed runs without root."""
