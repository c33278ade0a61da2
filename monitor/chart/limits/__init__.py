"""The one calibrator, its memory of healthy running, and the moves that do no harm."""
