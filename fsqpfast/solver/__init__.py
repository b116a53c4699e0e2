"""One solve from its start to its verdict: the phases, and what decides between them."""
