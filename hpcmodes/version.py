"""The release number, on its own so that packaging can read it without importing anything."""

VERSION = "1.2.0"


def is_earlier(release: str) -> bool:
    """Whether a release came before this one."""
    theirs, ours = (
        [int(part) for part in name.split(".") if part.isdecimal()] for name in (release, VERSION)
    )
    return theirs < ours
