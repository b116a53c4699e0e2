class Routine:
    count: int
    takes_text: bool

def routines_from(entry: int) -> dict[str, Routine]: ...
