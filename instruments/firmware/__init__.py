"""MicroPython firmware for the bench controller. See docs/controller.md."""
