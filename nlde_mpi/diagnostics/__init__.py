"""What is measured in a run, and the guards that warn when it cannot be trusted."""
