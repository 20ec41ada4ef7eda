"""What writes the generated files. `python3 bootstrap.py docs` runs it."""
