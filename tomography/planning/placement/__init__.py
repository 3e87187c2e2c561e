"""Monitor placement. Start at ``methods``, which runs each method on a ``problem``.

The paper's methods are ``mmp``, ``mp_mps`` and ``mip``. The default, ``best``, combines
``lower_bound`` with two local searches, ``swaps`` and ``ruin_recreate``. ``budget`` handles a limit
on the number of monitors.
"""
