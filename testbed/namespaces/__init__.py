"""Linux building blocks of a testbed: Mininet's nodes, veth pairs, processes and raw frames."""
