"""Allocation rules: one short module for each family, and the rounding that they share."""
