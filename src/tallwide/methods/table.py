"""The methods, by name."""

from tallwide.methods import blend, did, gsynth, sc, sdid, tall_wide
from tallwide.methods.seam import Method

METHODS = {
    "blend": Method(blend.fit, "two_way_factors", ("unit_constants", "period_constants")),
    "tall_wide": Method(tall_wide.fit, "paper", ()),
    "sdid": Method(sdid.fit, "two_way", ("unit_constants",), pooled=True),
    "sc": Method(sc.fit, "two_way", ("period_constants",), pooled=True, matches_levels=True),
    "did": Method(did.fit, "two_way", ("unit_constants", "period_constants")),
    "gsynth": Method(gsynth.fit, "two_way_factors", ("unit_constants", "period_constants")),
}
