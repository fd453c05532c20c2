"""Light among dust and electrodes."""
