"""What users get back: results in memory and stored runs, which plot themselves."""
