"""Batches and cycles: groups whose rows are the steps of a curve."""
