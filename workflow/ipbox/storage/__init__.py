"""What a job writes: whole files, safe names and its log. It knows nothing of asteroids.

Takes plain records, rows and users' names.
Gives versioned JSON and spreadsheet-safe CSV files, and reads them back.
"""
