"""Short runs: many products on one chart, each measured from its own centre."""
