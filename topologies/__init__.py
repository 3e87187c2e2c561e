"""Files, bundled networks and generators, as one Topology."""
