"""Point clouds."""

from ._point_cloud import PointCloud
from ._point_cloud import cloud_of as cloud_of

__all__ = ["PointCloud"]
