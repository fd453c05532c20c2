"""What an experiment is written on: results, assumptions, readings, imports and saving."""
