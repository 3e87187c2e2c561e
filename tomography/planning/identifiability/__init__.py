"""Identifiability: which links' delays are determined by the paths between given monitors.

Start at ``coverage``. It takes candidate paths from ``segments`` (or ``zones``, in huge networks),
and keeps the independent ones with ``lips``. ``noise_gains`` rates a given list of paths.
"""
