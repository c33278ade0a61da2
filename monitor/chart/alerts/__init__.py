"""From findings to alerts: one for each trouble."""
