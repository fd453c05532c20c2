"""What every analysis is built from: results, plot descriptions, imports and figures."""
