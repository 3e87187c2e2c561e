"""Starts agents on other machines, through a command such as ssh."""
