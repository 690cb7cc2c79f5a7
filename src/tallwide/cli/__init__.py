"""The `tallwide` command."""
