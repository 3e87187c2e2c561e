"""The ways to give links their delay, jitter and loss. Each is one subclass of ``base.Shaper``."""
