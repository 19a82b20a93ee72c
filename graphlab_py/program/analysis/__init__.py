"""What a program can reach, what it reads and writes, and what it may do where."""
