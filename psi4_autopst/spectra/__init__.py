"""From lines to curves, and from several results to one."""
