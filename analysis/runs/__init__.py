"""A folder of runs: listing them, telling them apart, and reanalysing them."""
