"""What users type: settings, their spellings, and geometry files."""
