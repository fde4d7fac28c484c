"""Write the generated pages again: `python -m tools.manual`, which `./bp docs` runs."""

from tools.manual.keys import keys_page
from tools.manual.python import python_page
from tools.workspace import ROOT

GENERATED = {
    ROOT / "docs" / "reference" / "keys.md": keys_page,
    ROOT / "docs" / "reference" / "python.md": python_page,
}

if __name__ == "__main__":
    for path, write in GENERATED.items():
        path.write_text(write(), encoding="utf-8")
