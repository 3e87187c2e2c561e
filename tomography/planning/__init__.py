"""From a network to a plan: where to put monitors, and which paths to measure.

Start at ``planner``. It checks the options (``plan_request``), places monitors (``placement``), and
chooses their paths (``selection``). Both steps use the rank tests in ``identifiability``.

Throughout, an *inner* node is one without a monitor, and a *segment* is an allowed path between two
monitors that passes through no other monitor. A function that takes an ``effort`` charges its work
to it, and raises ``Exhausted`` when it runs out unless its docstring says otherwise.
"""
