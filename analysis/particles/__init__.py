"""Particles in pictures: finding them, measuring them, and their statistics."""
