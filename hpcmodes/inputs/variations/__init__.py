"""The same disk with some of its numbers changed: by name, by a small step, or by a random draw."""
