"""The release number, on its own so that packaging can read it without importing anything."""

VERSION = "1.0.0"
