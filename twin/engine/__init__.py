"""The twins of a zone and of a site, which compose the other layers."""
