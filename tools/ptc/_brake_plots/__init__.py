"""The pictures of `ptc brake`."""
