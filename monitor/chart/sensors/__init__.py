"""What is wrong with a sensor, and not with the process: stuck, unreadable, or coarser than it was."""
