"""Linear modes of thin stellar disks."""
