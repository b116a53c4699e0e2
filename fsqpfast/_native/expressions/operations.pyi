from typing import Any

Op: Any
