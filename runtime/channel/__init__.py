"""How the processes round a bench reach each other, and an absent researcher."""
