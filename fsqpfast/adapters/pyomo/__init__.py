"""fsqpfast as a solver of Pyomo's, in the user's process."""
