"""One command, or one family of commands, a file. Each imports the library only when it runs."""
