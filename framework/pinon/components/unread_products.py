"""Products that no sensor recognises, but that can be named, so that their owner is not told that they are damaged."""

import re

from pinon.io.product import Product, file_name

_NO_SENSOR = "is a product of {}, for which no sensor is installed. A plugin can add one."
# A pattern for a file's name or its first bytes, and what to say.
_SIGNS = (
    (
        r"^OPERA_L[23]_",
        "is an OPERA product, which is geocoded already. Give the Sentinel-1 SLC that it was made from.",
    ),
    (
        r"<adsHeader>\s*<missionId>S1|(?i:^s1[a-z]-\w{2,3}-(slc|grd)-.*\.tiff$)|^S1_\d{6}_.*-BURST\.",
        "holds only part of a Sentinel-1 product. Give its zip, or the SAFE folder with manifest.safe in it.",
    ),
    (r"<level1Product|^T[SD]X1_SAR__", _NO_SENSOR.format("TerraSAR-X, TanDEM-X or PAZ")),
    (r"rsi\.ca/rs2|<satellite>RADARSAT-2", _NO_SENSOR.format("RADARSAT-2")),
    (r"rcmGsProductSchema", _NO_SENSOR.format("the RADARSAT Constellation")),
    (r'^CAPELLA_|"platform":\s*"capella', _NO_SENSOR.format("Capella")),
    (r"^CSKS\d_|^CSG_SSAR", _NO_SENSOR.format("COSMO-SkyMed")),
    (r"^ICEYE_", _NO_SENSOR.format("ICEYE")),
    (r"^S1[AB]_OPER_SAR_EOSSP_", _NO_SENSOR.format("SAOCOM")),
)


def why_unread(product: Product) -> str | None:
    """The rest of a sentence that starts with the product's path."""
    files = [product.named] if product.named else product.files
    texts = [text for file in files for text in (file_name(file), file.head.decode("latin-1"))]
    return next((words for sign, words in _SIGNS if any(re.search(sign, text) for text in texts)), None)
