from pipega.io.output import write_json

__all__ = ["write_json"]
