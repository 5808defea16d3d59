"""Say where each table comes from, and load its cells: from a file, a frame or a database, and with any joins."""
