"""False alerts and planted faults on real plant records, for depth-monitor and its peers."""
