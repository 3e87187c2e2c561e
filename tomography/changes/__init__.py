"""Change detection: finds which link's delay or loss changed, from end-to-end probes alone.

Start at ``estimator``. It passes each round of probes to ``delay_detector`` and ``loss_detector``,
which find change points by likelihood ratio tests. ``baselines`` decides which changes of delay
are worth reporting, and ``alarms`` tracks which changes are still in effect.
"""
