"""Shortest-path routes as OpenFlow rules, and the app that installs them."""
