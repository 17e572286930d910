from ipbox.run.guard import stale_file as stale_file  # ALIAS
