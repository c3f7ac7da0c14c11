"""The site file: its zones, their planned figures, and the mappings of foreign feeds."""
