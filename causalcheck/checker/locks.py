"""Locks for the state that all threads of a process share."""

import os
import threading


def process_lock() -> "threading.RLock":
    """A lock that a fork waits for, since the thread that holds it would not be in the child."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        # A fork takes the newest lock first, and so must any code that holds two.
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock
