"""Reading a result back from an AnnData, which may have been reloaded, subset or relabelled."""

from .result import FORMAT_VERSION, Stored, is_result

__all__ = ["FORMAT_VERSION", "Stored", "is_result"]
