"""The cycle model, with its hazards, excerpts of long programs, power and traces."""
