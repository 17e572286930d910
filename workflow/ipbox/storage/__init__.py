"""How jobs write files and read them back. This package knows nothing of asteroids.

A job may be killed at any moment, its files must open in later releases, and users may name things
with any characters. Start with `files`, which writes each file whole or not at all, and has the
JSON records and the CSV tables. `names` makes a user's name safe for each place where it is
written, and `progress` reports on long work.
"""
