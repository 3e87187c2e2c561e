"""Extracts the network from a Mininet script by a dry run in a child process.

In a dry run, the script's commands and file changes are skipped. Start with ``reading.py``.
"""
