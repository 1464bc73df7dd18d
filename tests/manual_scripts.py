"""Write each page's examples as one script, for type checkers to read as a user's."""

import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def script(page):
    """The code that a page runs, without the cells that show an error."""
    parts, kind = [], "python" if page.stem == "README" else "{code-cell}"
    pattern = rf"(?ms)^```{re.escape(kind)}[^\n]*\n(.*?)^```"
    for cell in re.findall(pattern, page.read_text(encoding="utf-8")):
        if loaded := re.search(r"^:load: (\S+)", cell, re.M):
            parts.append((page.parent / loaded[1]).read_text(encoding="utf-8"))
        elif "raises-exception" not in cell:
            parts.append(re.sub(r"^[:%].*\n", "", cell, flags=re.M))
    return "\n".join(parts)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"extraPaths": [str(ROOT.resolve())], "reportUnusedExpression": False}
    (folder / "pyrightconfig.json").write_text(json.dumps(settings))
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        if code := script(page):
            name = f"page_{page.stem.replace('-', '_')}.py"
            (folder / name).write_text(code, encoding="utf-8")
