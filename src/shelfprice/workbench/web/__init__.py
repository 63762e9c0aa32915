"""The HTTP server: who may get in, and which route calls which step."""
