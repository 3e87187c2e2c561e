"""Utilities for all other packages: errors, limits, message wording, progress and file I/O."""
