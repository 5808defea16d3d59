"""Plans and orders as rows and as files."""
