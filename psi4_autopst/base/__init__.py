"""Units, errors, files and memory: what every other part may use."""
