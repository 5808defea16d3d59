"""Tables as people save them, turned into one clean catalogue."""
