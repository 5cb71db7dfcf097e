"""Which steps run, in which order. These names are the public API, for applications that build on Pinon's own."""

from typing import TYPE_CHECKING

from pinon.released import offer_lazily

if TYPE_CHECKING:
    from pinon_plugins.applications.interferogram import InterferogramApplication as InterferogramApplication
    from pinon_plugins.applications.stack import StackApplication as StackApplication
    from pinon_plugins.inputs.passes import PassInput as PassInput

offer_lazily(__name__)
