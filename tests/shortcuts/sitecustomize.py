"""Python runs this at the start of each command that a test calls, as this folder is on its PYTHONPATH.

A throw-away profile need not survive a power cut, so nothing waits for the disk.
"""

import atexit
import gc
import os
import sqlite3

_connect = sqlite3.connect


def connect(*arguments, **keywords):
    connection = _connect(*arguments, **keywords)
    connection.execute("PRAGMA synchronous = OFF")
    return connection


sqlite3.connect = sqlite3.dbapi2.connect = connect
os.fsync = lambda _: None
# With AiiDA loaded, searching for garbage as often as Python would takes a fifth of the time.
gc.set_threshold(50_000)
# The last search, at the exit, would take a second.
atexit.register(gc.freeze)
