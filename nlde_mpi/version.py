"""The release number, read by the build and written into every file."""

VERSION = "0.3.0"
