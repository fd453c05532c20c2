"""Roles filled by any Python class, through the properties and methods that the bench file names."""
