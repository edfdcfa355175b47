"""From signals to lines, and from lines to curves."""
