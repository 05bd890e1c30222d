"""Write pip constraints that pin each dependency to the lower bound in setup.cfg."""

import re
import sys
from configparser import ConfigParser
from pathlib import Path

if __name__ == "__main__":
    config = ConfigParser()
    config.read(Path(__file__).parents[1] / "setup.cfg")
    pins = re.sub(r"(\[\w+\])?>=", "==", config["options"]["install_requires"])
    Path(sys.argv[1]).write_text(pins)
