"""Which of the files at a path make up the product. Content decides; names only break ties."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from pinon import InputError, Product, ProductFile
from pinon.io.product import file_name
from pinon_sensors.formats.ceos.records import Leader, Record, descriptor, is_image

SAME_SCENE_S = 300.0
_MAX_PRODUCTS = 500


@dataclass(frozen=True)
class Scene:
    """A leader and its image files, one for each channel."""

    leader: Leader
    images: list[ProductFile]


def candidates(product: Product) -> Sequence[ProductFile]:
    """The CEOS files. A foreign file is not a product just because it lies beside one."""
    named = product.named
    if named and not (descriptor(named) or named.head.startswith(b"Odi_") or _is_null_volume(named)):
        return []
    files = [file for file in product.files if descriptor(file)]
    if len(files) > 5 * _MAX_PRODUCTS:
        raise InputError(f"{product.path} is among over {_MAX_PRODUCTS} products. Give each its own folder.")
    return files


def holds_mission(product: Product, prefixes: tuple[str, ...]) -> bool:
    """Whether a leader's mission, or the name that a descriptor gives its file, starts with a prefix."""
    files = candidates(product)
    if product.named and (is_image(product.named) or Leader.of(product.named)) and _mission(product.named):
        files = [product.named]
    return any(_mission(file).startswith(prefixes) for file in files)


def find_scene(
    product: Product, prefixes: tuple[str, ...], distance_s: Callable[[Leader, ProductFile], float]
) -> Scene:
    """The one scene that the path means. `distance_s` is from a leader's time to an image's, or NaN."""
    files = [file for file in candidates(product) if (_mission(file) or prefixes[0]).startswith(prefixes)]
    scenes = [Scene(leader, []) for file in files if (leader := Leader.of(file))]
    if not scenes:
        raise InputError(
            f"{product.path} has no leader file (LED-..., LEA_01.001 or .ldr), or that file is damaged. "
            "Keep the leader and the image file together, or download the product again."
        )
    for image in filter(is_image, files):
        near = [scene for scene in scenes if not distance_s(scene.leader, image) > SAME_SCENE_S]
        max(near or scenes, key=lambda scene: _likeness(scene.leader.file, image)).images.append(image)
    # An image that fits no leader's time stays only where there is no better one. Its reader will object.
    for scene in scenes:
        fitting = [image for image in scene.images if not distance_s(scene.leader, image) > SAME_SCENE_S]
        scene.images[:] = fitting or scene.images
    if (named := product.named) and is_image(named):
        scenes = [scene for scene in scenes if named in scene.images]
        if not scenes:
            raise InputError(f"{named.name} has no leader file of its date beside it. Put its own there.")
    elif named:
        scenes = [max(scenes, key=lambda scene: _likeness(scene.leader.file, named))]
    scenes = [scene for scene in scenes if scene.images] or scenes[:1]
    if len(scenes) > 1:
        names = ", ".join(file_name(scene.leader.file) for scene in scenes[:4])
        raise InputError(
            f"{product.path} holds {len(scenes)} products ({names}). Give the path of one product's leader, "
            "or a list of them for consecutive frames."
        )
    return scenes[0]


def no_image(leader: Leader) -> InputError:
    return InputError(
        f"{leader.file.name} has no image file (IMG-..., DAT_01.001, .raw or .dat), or that "
        "file's header is damaged. Keep the leader and the image file together, or download them again."
    )


def _mission(file: ProductFile) -> str:
    """Empty for an image file whose descriptor names no mission that we have heard of."""
    if leader := Leader.of(file):
        # Image files call the satellites AL1 and AL2, and unlike ALOS, neither of those starts the other.
        return re.sub(r"^ALOS(\d?)", lambda found: f"AL{found[1] or 1}", leader.mission)
    name = Record(file, file.head).text(48, 16)
    return name if name.startswith(("AL1", "AL2", "ERS", "RSAT", "JERS")) else ""


def _is_null_volume(file: ProductFile) -> bool:
    return file.head[4:8] == bytes([192, 192, 63, 18])


def _likeness(first: ProductFile, second: ProductFile) -> tuple[bool, float]:
    names = file_name(first), file_name(second)
    together = first.name.removesuffix(names[0]) == second.name.removesuffix(names[1])
    return together, SequenceMatcher(None, *names).ratio()
