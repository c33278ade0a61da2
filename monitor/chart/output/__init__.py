"""Verdicts, events, counters and the overview."""
