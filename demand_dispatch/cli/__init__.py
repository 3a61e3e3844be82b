"""The command line: flags, prompts and terminal views. Nothing outside it knows a flag."""
