"""What `tallwide init` guesses about a table, and how sure it is."""
