"""What the drivers share: the link, the base class and typed properties."""
