"""Change detection: finds which link's delay or loss changed, from end-to-end probes alone.

Start at ``estimator``. It passes each round of probes to ``delay_detector`` and ``loss_detector``,
which find change points by likelihood ratio tests. ``wander`` measures how far delays move by
themselves, and ``baselines`` reports the changes that exceed that. ``alarms`` tracks which reported
changes are still in effect.
"""
