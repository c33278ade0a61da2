"""Rows in, residuals out: what the depth is measured on when a line has lags."""
