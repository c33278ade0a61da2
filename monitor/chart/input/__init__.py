"""Rows on their way to a chart: batches, the clock, masks and recipes."""
