"""How a run lies on disk: its journal, its HDF5 file, and writing, reading and recovering them."""
