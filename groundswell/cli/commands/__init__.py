"""One module a command, named as the command is. Each imports its heavy parts only when it runs."""
