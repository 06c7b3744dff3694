"""A scheme paired with a machine: presets, files, and how one pair derives from another."""
