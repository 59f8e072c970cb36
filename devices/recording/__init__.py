"""The recording: one MCAP file for each subject and run."""
