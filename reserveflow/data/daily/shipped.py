"""The names of the markets that come with the package."""

from typing import Literal, TypeAlias, get_args

Shipped: TypeAlias = Literal["us", "euro", "uk", "canada", "australia"]
SHIPPED = get_args(Shipped)
DEFAULT: Shipped = "us"
