"""What the commands print and write: text, JSON, CSV, HTML and plots."""
