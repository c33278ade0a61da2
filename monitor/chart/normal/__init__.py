"""What a line comes to take as normal: lasting changes, and the verdicts of people."""
