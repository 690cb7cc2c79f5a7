"""The public files that the replication uses. They state no licence, so they are fetched rather than shipped."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = Path("results")  # unless a host workflow moves it
DOWNLOADS = RESULTS / "downloads"
HEALTH = RESULTS / "replication" / "health_spending.csv"
UNKNOWN = "unknown"  # the digest of a file that a host workflow makes
HEALTH_SOURCES = ("PROV_US_AGGREGATE14.CSV", "smoking2.dta")


@dataclass(frozen=True)
class PublicFile:
    address: str
    sha256: str


_GITHUB = "https://raw.githubusercontent.com"
_SSC = f"{_GITHUB}/labordynamicsinstitute/ssc-mirror/281ebdaf0b3e9d739086f2512883b0f1bfc749ef/fmwww.bc.edu/repec/bocode"

SOURCES = {
    "growth2.dta": PublicFile(
        f"{_SSC}/g/growth2.dta", "5cc48f098a4a2ebd7d5f652514fc8f28ecf1d43f59c8100b9f82b080a9d9e9d1"
    ),
    "smoking2.dta": PublicFile(
        f"{_SSC}/s/smoking2.dta", "c37a442089aa914e82c4fea339d3dcc0dfc03ea04ec80264f1a625a0c8323883"
    ),
    "PROV_US_AGGREGATE14.CSV": PublicFile(
        f"{_GITHUB}/bberger94/healthcare-employment/4ed33e2f7962b35019222104cab3847d2967f39d"
        "/data/raw/provider-state-estimates/PROV_US_AGGREGATE14.CSV",
        "940d755c9aab73c57c775b0cd5144aabc5a81f8596eccbe30f658b5ac839a09f",
    ),
}
