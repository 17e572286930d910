"""What a researcher writes, read and checked before any work.

Takes config files, settings, keyhole tables and orbit files.
Gives a `Scenario`, or an `InputError` that names the place and the cause.
"""
