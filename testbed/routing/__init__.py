"""The ways to route a testbed. Each is one subclass of ``base.ControlPlane``."""
