"""From an orbit solution to an encounter and its keyholes. Needs the extra `orbit`."""
