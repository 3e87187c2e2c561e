"""Mininet, Open vSwitch, link delay and the VM."""
