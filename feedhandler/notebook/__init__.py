"""Charts, the live ladder and the sample day."""
