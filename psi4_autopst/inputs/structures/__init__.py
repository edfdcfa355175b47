"""Molecules from the files that other programs write: one geometry, or the frames of a trajectory."""

from .geometry import Geometry
from .reader import UNITS, Frames, read_frames

__all__ = ["UNITS", "Frames", "Geometry", "read_frames"]
