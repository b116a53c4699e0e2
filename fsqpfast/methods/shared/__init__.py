"""What the methods' iterations have in common."""
