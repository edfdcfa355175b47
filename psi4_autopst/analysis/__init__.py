"""From signals and snapshots to lines."""
