"""Puts the times of sources whose clocks are off, unset or far ahead on one clock."""
