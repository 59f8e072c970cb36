"""The live service: frames in, a tracker for each subject, states out, and all of it recorded."""
