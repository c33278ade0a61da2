"""The rules behind alerts."""
