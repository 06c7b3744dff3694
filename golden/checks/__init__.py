"""The golden model held against definitions, clear results and known answers."""
