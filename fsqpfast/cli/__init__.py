"""The `fsqpfast` command, its output, and AMPL's protocol and files."""
