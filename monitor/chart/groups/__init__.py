"""Many rows in, one observation out: what subgroups and cycles share, and the model of subgroups."""
