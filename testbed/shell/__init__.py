"""``linktomo shell``: runs the user's commands inside a running testbed."""
