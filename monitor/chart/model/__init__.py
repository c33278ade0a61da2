"""One fit and its window, what is found in a reference, and the succession of models."""
