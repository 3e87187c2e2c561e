"""Argument parsing, progress and exit codes."""
