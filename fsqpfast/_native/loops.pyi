SUPPORTED: tuple[str, ...]
CHOSEN: str
