"""A problem's functions and derivatives, behind one interface."""
