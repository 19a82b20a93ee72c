"""What a command shows of its job: the top rows on a terminal, and `--report` files."""
