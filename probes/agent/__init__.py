"""The program on each monitor, which sends, receives and timestamps STAMP probes.

These modules are copied to other machines as they are. So they run on Python 3.9, and import
nothing but Scapy, the standard library and each other.
"""
