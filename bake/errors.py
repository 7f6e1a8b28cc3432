class BakeError(RuntimeError):
    """A bake cannot start or go on. The message is for the artist: it names the object, the cause and the remedy."""
