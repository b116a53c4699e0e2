"""What each subcommand measures."""
