"""Figures. Each draws tables that a reader can open, and computes nothing."""
