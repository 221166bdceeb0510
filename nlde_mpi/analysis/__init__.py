"""What is done with runs: convergence studies, summaries, pictures and export."""
