"""Experiments that run outdoors, over days and weeks."""
