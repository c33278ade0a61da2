"""Operating modes: recipes that nobody has labelled."""
