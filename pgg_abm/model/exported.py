"""`PublicGoodsModel` as users import it. Editors read its keywords from the stub beside this."""

from pgg_abm.model.model import PublicGoodsModel

__all__ = ["PublicGoodsModel"]
