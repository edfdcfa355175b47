"""`energy('rt-xas')` and its options."""
