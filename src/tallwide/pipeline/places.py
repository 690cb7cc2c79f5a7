"""Where the package and its workflow are."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A wheel carries the workflow inside the package; a checkout has it beside src/.
ROOT = PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "workflow" / "Snakefile"
SCRIPTS = ROOT / "workflow" / "scripts"
LAUNCHER = ROOT / "workflow" / "launcher"
DEFAULT_CONFIGS = (Path("tallwide.yaml"), Path("config/config.yaml"))
