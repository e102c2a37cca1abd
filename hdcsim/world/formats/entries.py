"""The entries of hdcsim's own world format."""

from math import degrees, radians
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from PIL.ImageColor import getrgb
from pydantic import Field, model_validator

from hdcsim.errors import shown
from hdcsim.settings import Settings
from hdcsim.world.geometry import WALL_THICKNESS
from hdcsim.world.objects import Object, solid_form

Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Length = Annotated[float, Field(gt=0, le=1e4)]
Degrees = Annotated[float, Field(ge=-1e4, le=1e4)]
Extent = Annotated[float, Field(ge=0.01, le=50)]
_SIZES = {
    "box": ("length_m", "width_m", "height_m"),
    "cylinder": ("radius_m", "height_m"),
    "urdf": ("urdf", "scale"),
}


class Goal(Settings):
    """A position in the world."""

    x_m: Coordinate = Field(description="To the right, in the world's frame")
    y_m: Coordinate = Field(description="Upward, in the world's frame")


class Start(Goal):
    """A position with an optional heading."""

    heading_deg: Degrees | None = Field(
        default=None, description="Counter-clockwise from x; by default toward open floor"
    )


class Wall(Goal):
    """A box, by its centre, its size and its angle."""

    length_m: Length
    width_m: Length = WALL_THICKNESS
    angle_deg: Degrees = 0.0


class ObjectEntry(Goal):
    """A box, a cylinder or a URDF, as a world file describes it."""

    shape: Literal["box", "cylinder", "urdf"] = "box"
    angle_deg: Degrees = 0.0
    length_m: Extent = 0.4
    width_m: Extent = 0.4
    radius_m: Extent = 0.2
    height_m: Extent = 0.4
    urdf: str = ""
    scale: Annotated[float, Field(ge=1e-4, le=1e3)] = 1.0
    pushable: bool = False
    mass_kg: Annotated[float, Field(ge=0.01, le=1e3)] | None = None
    colour: Annotated[str, Field(max_length=50)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _shape_of_a_urdf(cls, data: Any) -> Any:
        """Let an entry that names a URDF leave its shape out."""
        return {"shape": "urdf"} | data if isinstance(data, dict) and "urdf" in data else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys that do not fit the shape, and a colour that is unknown."""
        where = f"The {self.shape} at x = {self.x_m:g} m, y = {self.y_m:g} m"
        own = _SIZES[self.shape]
        every = {key for keys in _SIZES.values() for key in keys}
        if stray := sorted(self.model_fields_set & every - set(own)):
            raise ValueError(
                f"{where} cannot take {stray[0]!r}, only {', '.join(own)}. Remove it, or "
                'give another shape, such as shape = "cylinder".'
            )
        if self.shape == "urdf" and not self.urdf:
            raise ValueError(f'{where} needs a file. Add one, such as urdf = "r2d2.urdf".')
        if self.mass_kg and not self.pushable:
            raise ValueError(f"{where} has a mass but is fixed. Add pushable = true.")
        try:
            getrgb(self.colour or "red")
        except ValueError:
            raise ValueError(
                f'{where} has the colour {shown(self.colour)}. Give a name, or a code as "#ff8000".'
            ) from None
        return self

    def build(self, folder: Path) -> Object:
        """Return the object. A URDF is looked for in `folder` first."""
        pose = self.x_m, self.y_m, radians(round(self.angle_deg, 9))
        manner = self.pushable, self.mass_kg, self.colour
        if self.shape == "urdf":
            from hdcsim.world.urdf import find_urdf, urdf_form  # which imports PyBullet

            found = find_urdf(self.urdf, folder)
            form = urdf_form(found, self.scale, self.pushable)
            return Object("urdf", pose, form, *manner, urdf=found, scale=self.scale)
        length, width = (
            (self.length_m, self.width_m) if self.shape == "box" else [2 * self.radius_m] * 2
        )
        size = length, width, self.height_m
        return Object(self.shape, pose, solid_form(self.shape, size), *manner, size)


def describe_object(thing: Object) -> dict[str, Any]:
    """Return the entry that gives exactly this object."""
    (x, y, angle), (length, width, height) = thing.pose, thing.size
    sizes = {"length_m": length, "width_m": width, "radius_m": length / 2, "height_m": height}
    every = sizes | {"urdf": thing.urdf, "scale": thing.scale}
    return {
        "shape": thing.shape,
        "x_m": x,
        "y_m": y,
        "angle_deg": round(degrees(angle), 9),
        **{key: every[key] for key in _SIZES[thing.shape]},
        "pushable": thing.pushable,
        "mass_kg": thing.mass,
        "colour": thing.colour,
    }
