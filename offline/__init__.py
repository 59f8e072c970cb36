"""Files to angles and cycles, the statistics of cycles, and reports."""
