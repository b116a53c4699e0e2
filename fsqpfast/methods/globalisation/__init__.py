"""What makes the methods converge from afar, and what ends them."""
