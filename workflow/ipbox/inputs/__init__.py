"""Reading and checking what a researcher writes."""
