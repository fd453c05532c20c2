"""Roles: what a procedure asks for, with the limits of the bench file built in."""
