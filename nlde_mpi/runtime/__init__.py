"""What a process needs whatever the grid: the kernel compiler, signals, the stopwatch and the launcher."""
