"""The methods that serve any definition."""
