"""Results as text, charts and HTML."""
