"""Figures. Each draws tables that a reader can open, and computes nothing.

Takes the rows of those tables.
Gives Matplotlib figures in one style.
"""
