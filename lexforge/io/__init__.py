"""Opening text, writing atomically, versioned stores, progress and the error type."""
