"""The bench file, and the instruments and roles made from it."""
