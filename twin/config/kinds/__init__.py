"""The site file's keys for each kind of zone."""
