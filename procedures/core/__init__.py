"""What every procedure is built from."""
