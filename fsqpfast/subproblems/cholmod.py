def cholmod_chooser(*a, **k):
    return None
