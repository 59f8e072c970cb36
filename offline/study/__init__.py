"""From cycle tables to answers: what counts as one observation, which tests to run, and what to tell the user."""
